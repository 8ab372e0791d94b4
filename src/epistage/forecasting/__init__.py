"""Forecasts as quantiles: from a fit's projection, or by the statistical forecaster."""
