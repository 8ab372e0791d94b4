"""Bytes to grids of cells, in whichever format they were saved."""
