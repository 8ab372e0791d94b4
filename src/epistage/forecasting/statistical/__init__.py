"""Forecasts for every region and series at once, learnt from the past of all of them."""
