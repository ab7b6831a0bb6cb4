description: First price, U[0,1] against U[0,2] (not in the paper)
mechanism: {name: first_price}
tie_breaking: random
bidders:
  weak:
    count: 1
    prior: {name: uniform, low: 0, high: 1}
  strong:
    count: 1
    prior: {name: uniform, low: 0, high: 2}
correlation: {name: independent}
discretization: {types: 64, bids: 64}
