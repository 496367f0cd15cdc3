"""Draws from any PyMC model: the tape, nutpie, retries and convergence."""
