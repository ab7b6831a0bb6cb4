kind: table
description: Table of first price under risk aversion
role: all
sweeps:
  - games: [fpsb_risk]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
    setting: {label: rho, keys: [game.bidders.all.utility.rho], values: [0.5, 0.7, 0.9]}
