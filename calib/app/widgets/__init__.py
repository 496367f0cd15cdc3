"""The pieces that pages are made of. All text goes through htmltools, which escapes it."""
