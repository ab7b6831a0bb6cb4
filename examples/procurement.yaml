description: An incumbent supplier against two entrants; the buyer pays at most 110
mechanism: {name: procurement, reserve: 110, outside_cost: 125}
bidders:
  incumbent:
    prior: {name: normal, mean: 85, std: 10, low: 60, high: 120}
  entrant:
    count: 2
    prior: {name: uniform, low: 60, high: 130}
