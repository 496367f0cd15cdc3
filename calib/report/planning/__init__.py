"""A plan as a page, as tables, and as the folder of the study that it proposes."""
