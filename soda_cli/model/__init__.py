"""The continuous game: priors, correlation, utilities, mechanisms and known equilibria."""
