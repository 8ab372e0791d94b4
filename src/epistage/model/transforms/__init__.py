"""Transforms, each of which derives one model from another."""
