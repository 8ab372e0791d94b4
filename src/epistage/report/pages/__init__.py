"""The report of plans, and of the evidence behind them."""
