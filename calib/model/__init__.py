"""Error models, the PyMC graph and its coordinates."""
