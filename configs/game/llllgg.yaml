description: Eight items, four local and two global bidders with two bundles each, first price
mechanism: {name: combinatorial, items: [A, B, C, D, E, F, G, H], payment: first_price}
bidders:
  local:
    count: 4
    prior: {name: uniform, low: 0, high: 1}
    bundles: [[A+B, B+C], [C+D, D+E], [E+F, F+G], [G+H, H+A]]
  global:
    count: 2
    prior: {name: uniform, low: 0, high: 2}
    bundles: [[A+B+C+D, E+F+G+H], [C+D+E+F, G+H+A+B]]
