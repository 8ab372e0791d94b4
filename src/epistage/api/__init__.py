"""The objects that users hold in Python. `epistage/__init__.py` lists the public ones."""
