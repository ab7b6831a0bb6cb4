# Dual averaging with the Euclidean regulariser (SODA2)
method: soda_euclidean
eta0: null  # null: from step_sizes.yaml, or else scaled to the payoffs
beta: null
