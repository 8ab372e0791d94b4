"""Findings, in sentences."""
