description: Two advertising positions, three bidders, generalized second price
mechanism: {name: position, click_rates: [1, 0.5], payment: second_price}
bidders:
  all:
    count: 3
    prior: {name: uniform, low: 0, high: 1}
