"""Exposure and growth, from what was measured in the field."""
