"""How a table is laid out: where it is, and what its rows and columns hold."""
