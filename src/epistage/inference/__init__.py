"""Series and a model to estimates."""
