"""What the columns and rows that are not read would have meant."""
