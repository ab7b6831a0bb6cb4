kind: figure
description: Figure of LLG under first price
sweeps:
  - games: [llg_first_price]
    learners: [frank_wolfe]
    setting: {label: gamma, keys: [game.correlation.gamma], values: [0.1, 0.5, 0.9]}
