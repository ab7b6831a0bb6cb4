# Dual averaging with the entropic regulariser (the paper's SODA1)
method: soda_entropic
eta0: null  # null: from step_sizes.yaml, or else scaled to the payoffs
beta: null
