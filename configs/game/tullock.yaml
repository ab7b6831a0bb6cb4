description: Tullock contest, two bidders with uniform values
mechanism: {name: tullock, r: 1}
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
    utility: {name: quasilinear}
    bid_range: [0, 0.5]
correlation: {name: independent}
discretization: {types: 64, bids: 64}
