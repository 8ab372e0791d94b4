"""Artefacts of reporting in a series, such as backlogs: detecting, warning, filtering."""
