"""Fit a model to data: its unknowns, their posterior, and the estimators that explore it."""
