"""A plan file as checked terms: the candidate sites, the budget, the aims and plausible truths."""
