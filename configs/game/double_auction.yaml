description: Double auction of three buyers and three sellers, in which the buyers' bids set the price
mechanism: {name: double_auction, k: 1}
bidders:
  buyer:
    count: 3
    prior: {name: uniform, low: 0, high: 1}
  seller:
    count: 3
    prior: {name: uniform, low: 0, high: 1}
