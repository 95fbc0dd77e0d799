"""Network and loads to decisions."""
