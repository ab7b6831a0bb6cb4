description: Split-award procurement, truncated normal costs
mechanism: {name: split_award, split_cost: 0.3}
tie_breaking: lose
bidders:
  all:
    count: 2
    prior: {name: normal, mean: 1.2, std: 0.1, low: 1, high: 1.4}
    bid_range: {sole: [1, 2.5], split: [0.3, 1.2]}
correlation: {name: independent}
discretization: {types: 32, bids: 64}
