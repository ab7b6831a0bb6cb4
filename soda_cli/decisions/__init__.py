"""From a game to a decision: the best value of a key, and scenarios side by side."""
