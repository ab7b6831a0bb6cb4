kind: figure
description: Figure of first price on 20 points
sweeps:
  - games: [fpsb]
    learners: [soda_entropic]
    overrides: {game.discretization.types: 20, game.discretization.bids: 20, game.tie_breaking: random}
