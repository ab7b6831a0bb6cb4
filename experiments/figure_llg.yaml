kind: figure
description: Figure of LLG under the three core rules
sweeps:
  - games: [llg_nz, llg_nvcg, llg_nb]
    learners: [soda_euclidean]
    setting: {label: gamma, keys: [game.correlation.gamma], values: [0.1, 0.5, 0.9]}
