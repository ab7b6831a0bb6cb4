kind: table
description: Table of the split award, uniform costs
role: all
sweeps:
  - games: [split_award_uniform]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
