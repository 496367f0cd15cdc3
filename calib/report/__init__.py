"""Sentences, CSV, HTML and output folders. Computes no science."""
