kind: table
description: Table of first price on finer and finer grids
role: all
sweeps:
  - games: [fpsb]
    learners: [soda_entropic]
    overrides: {tol: 0}  # all 1000 iterations
    setting:
      label: points
      keys: [game.discretization.types, game.discretization.bids]
      values: [16, 32, 64, 128, 256]
