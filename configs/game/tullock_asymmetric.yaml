description: Tullock contest, a weak against a strong bidder
mechanism: {name: tullock, r: 1}
bidders:
  weak:
    count: 1
    prior: {name: uniform, low: 0, high: 1}
    bid_range: [0, 0.5]
  strong:
    count: 1
    prior: {name: uniform, low: 1, high: 2}
    bid_range: [0, 0.5]
correlation: {name: independent}
discretization: {types: 64, bids: 64}
