"""The analyses of a network."""
