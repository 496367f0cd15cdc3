"""A module for each option of the study file. Its ``apply`` returns a new description."""
