description: A contest for two prizes, among three whose cost of effort is private
mechanism: {name: rank_contest, prizes: [0.7, 0.3], types: cost}
bidders:
  all:
    count: 3
    prior: {name: uniform, low: 0.5, high: 1}
