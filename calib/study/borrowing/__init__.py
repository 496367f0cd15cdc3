"""Parameters taken from the library of published values, or from a saved fit."""
