"""Built-in games, learners and launchers, as Hydra config groups."""
