description: Two bidders with uniform values, for a sweep over the reserve
mechanism: {name: first_price, reserve: 0.5}
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
