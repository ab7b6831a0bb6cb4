kind: table
description: Table of the common-value model
role: all
sweeps:
  - games: [common_value]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
