"""Fitting, the Fit, and how well each quantity is known."""
