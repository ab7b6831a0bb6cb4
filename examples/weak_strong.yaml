description: Two weak, risk-averse bidders against a strong one
mechanism: {name: first_price}
bidders:
  weak:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
    utility: {name: crra, rho: 0.7}
  strong:
    prior: {name: uniform, low: 0, high: 2}
