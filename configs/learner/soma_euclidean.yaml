# Projected gradient ascent (SOMA2)
method: soma_euclidean
eta0: null  # null: from step_sizes.yaml, or else scaled to the payoffs
beta: null
