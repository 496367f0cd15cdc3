"""The search for the best design within a budget."""
