"""Results to words, charts and one HTML page."""
