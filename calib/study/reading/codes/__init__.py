"""What the codes beside a result say about it."""
