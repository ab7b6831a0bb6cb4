kind: table
description: Table of the affiliated-values model
role: all
sweeps:
  - games: [affiliated_values]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
