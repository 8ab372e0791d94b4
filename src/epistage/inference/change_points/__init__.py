"""Find the change points, or cuts: the days on which a model's later stages begin."""
