kind: figure
description: Figure of the common-value and affiliated models
sweeps:
  - games: [common_value, affiliated_values]
    learners: [soda_euclidean]
