"""Text to checked flows, and what follows from the flows alone."""
