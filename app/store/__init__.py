"""All SQL and all Redis."""
