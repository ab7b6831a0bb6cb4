kind: table
description: Convergence table of all pay under risk aversion
sweeps:
  - games: [all_pay_risk]
    learners: [soda_entropic, soda_euclidean, soma_euclidean, frank_wolfe, fictitious_play, auto]
    setting: {label: rho, keys: [game.bidders.all.utility.rho], values: [0.5, 0.7, 0.9]}
