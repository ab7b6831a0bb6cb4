description: All pay, two risk-averse bidders
mechanism: {name: all_pay}
tie_breaking: lose
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
    utility: {name: crra, rho: 0.5}
    bid_range: [0, 0.8]
correlation: {name: independent}
discretization: {types: 64, bids: 64}
