"""Finds the readings that say nothing of the load to come, and sets them aside."""
