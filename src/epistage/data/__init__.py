"""Files to tidy series."""
