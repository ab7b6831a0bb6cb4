description: Second price, three bidders with signals of one common value
mechanism: {name: second_price}
tie_breaking: lose
bidders:
  all:
    count: 3
    prior: {name: uniform, low: 0, high: 1}
    utility: {name: quasilinear}
    bid_range: [0, 1.5]
correlation: {name: common_value}
discretization: {types: 64, bids: 64}
