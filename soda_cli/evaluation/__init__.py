"""Judging a strategy in the continuous game. Nothing here knows of the learners."""
