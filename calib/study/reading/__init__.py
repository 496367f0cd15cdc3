"""A site's rows of a table, as each analyte's readings."""
