kind: figure
description: Figure of bids and revenue under risk aversion
sweeps:
  - games: [fpsb_risk, all_pay_risk]
    learners: [soda_entropic]
    setting: {label: rho, keys: [game.bidders.all.utility.rho], values: [0.5, 0.6, 0.7, 0.8, 0.9, 1]}
