"""MOSAIC files, DGT probes and templates as study tables."""
