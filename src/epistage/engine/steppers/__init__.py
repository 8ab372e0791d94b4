"""The numerical schemes, each of which takes the state through one day."""
