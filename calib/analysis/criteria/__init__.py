"""The exposure that brings tissue to a level: criteria, what moves them, and the reverse."""
