"""From a checked model to another with more in it."""
