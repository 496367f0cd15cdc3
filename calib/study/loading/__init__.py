"""From a study file and its tables to the checked contents of a study."""
