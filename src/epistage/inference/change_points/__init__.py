"""Find when a model's stages begin."""
