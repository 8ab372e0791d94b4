"""Anyone's quantile forecasts, scored against what happened."""
