"""A file as typed columns: cells, headers, units, dates and non-detects."""
