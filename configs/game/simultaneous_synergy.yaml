description: Two second-price auctions at once, with a global bidder who gains from winning both
mechanism: {name: simultaneous, items: [A, B], payment: second_price}
bidders:
  local_a:
    items: [A]
    prior: {name: uniform, low: 0, high: 1}
  local_b:
    items: [B]
    prior: {name: uniform, low: 0, high: 1}
  global:
    items: [A, B]
    synergy: 0.5
    prior: {name: uniform, low: 0, high: 1}
