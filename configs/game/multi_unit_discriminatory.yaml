description: Two units, paid as bid, two bidders who want two
mechanism: {name: multi_unit, units: 2, payment: discriminatory}
bidders:
  all:
    count: 2
    demand: 2
    marginal_values: decreasing
    prior: {name: uniform, low: 0, high: 1}
