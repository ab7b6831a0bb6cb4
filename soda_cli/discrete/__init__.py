"""The approximation game: grids, and the gradient in its dense and structured forms."""
