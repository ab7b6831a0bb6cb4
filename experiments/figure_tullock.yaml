kind: figure
description: Figure of symmetric and asymmetric Tullock contests
sweeps:
  - games: [tullock, tullock_asymmetric]
    learners: [soda_entropic]
    setting: {label: r, keys: [game.mechanism.r], values: [0.5, 1, 1.5]}
