description: Three units at a uniform price, two bidders who want two
mechanism: {name: multi_unit, units: 3, payment: uniform}
bidders:
  all:
    count: 2
    demand: 2
    marginal_values: decreasing
    prior: {name: uniform, low: 0, high: 1}
