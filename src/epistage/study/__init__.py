"""A study file, through all the steps, to a results folder."""
