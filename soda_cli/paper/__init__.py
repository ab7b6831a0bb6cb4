"""The tables and figures of the SODA paper."""
