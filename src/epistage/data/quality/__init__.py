"""Artefacts of reporting in a series, such as backlogs: finding them, and warning of them."""
