"""The sweeps behind the tables and figures of the paper, and its published figures."""
