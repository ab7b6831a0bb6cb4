# Run `soda estimate` first: see the README. The first scenario is the baseline.
game: ../outputs/timber/game.yaml
scenarios:
  today: {}
  second price: {mechanism.name: second_price}
  best reserve: {optimize: mechanism.reserve}
  one more bidder: {bidders.all.count: 3}
