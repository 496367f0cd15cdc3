"""Sentences and output folders of assays, steady state and the library."""
