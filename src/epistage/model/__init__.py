"""Compartmental models: their files and definitions, and what follows from the flows alone."""
