"""What a fit says: its parameters, R, peaks, and how well it matches the data."""
