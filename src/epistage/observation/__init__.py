"""From what a model does to what is reported of it."""
