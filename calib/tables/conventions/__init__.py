"""The ways in which the field lays out and words a table, each turned into the plain one."""
