description: First price, two bidders with affiliated signals
mechanism: {name: first_price}
tie_breaking: lose
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
    utility: {name: quasilinear}
    bid_range: [0, 1.5]
correlation: {name: affiliated}
discretization: {types: 64, bids: 64}
