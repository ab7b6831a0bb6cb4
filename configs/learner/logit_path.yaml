# Follows the logit equilibria with Newton corrections
method: logit_path
max_seconds: 60
