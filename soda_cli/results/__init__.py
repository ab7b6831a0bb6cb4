"""Results, their folders and their plots."""
