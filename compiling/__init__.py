"""How setup.py compiles the order path. None of this is installed."""
