"""From observed bids to the values behind them."""
