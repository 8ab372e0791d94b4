"""What the text in a cell means: a date, a number, a header."""
