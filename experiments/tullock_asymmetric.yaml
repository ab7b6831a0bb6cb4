kind: table
description: Convergence table of the asymmetric Tullock contest
sweeps:
  - games: [tullock_asymmetric]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
    setting: {label: r, keys: [game.mechanism.r], values: [0.5, 1, 1.5]}
