"""From a model's flows to machine code."""
