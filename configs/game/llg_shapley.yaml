description: Local-local-global, nearest-Shapley payments
mechanism: {name: llg, payment: nearest_shapley}
tie_breaking: local
bidders:
  local:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
  global:
    count: 1
    prior: {name: uniform, low: 0, high: 2}
correlation: {name: bernoulli_weights, gamma: 0.5}
