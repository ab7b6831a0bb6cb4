description: A mechanism of one's own; run it with --plugin examples/blended_price.py
mechanism: {name: blended_price, own_share: 0.5}
bidders:
  all:
    count: 2
    prior: {name: uniform, low: 0, high: 1}
