"""Flows to compiled kernels. Arrays only: no dates, no tables."""
