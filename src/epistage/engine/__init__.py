"""Solve models with compiled kernels. It deals in arrays, and knows nothing of dates."""
