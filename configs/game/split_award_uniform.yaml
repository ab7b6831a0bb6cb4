description: Split-award procurement, uniform costs
mechanism: {name: split_award, split_cost: 0.3}
tie_breaking: lose
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 1, high: 1.4}
    bid_range: {sole: [1, 2.5], split: [0.3, 1.2]}
correlation: {name: independent}
discretization: {types: 32, bids: 64}
