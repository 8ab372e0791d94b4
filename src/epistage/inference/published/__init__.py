"""The published papers' own estimators."""
