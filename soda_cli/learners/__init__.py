"""Methods that look for an equilibrium of the approximation game."""
