"""The one owner of output folders. Start at ``writing.py``."""
