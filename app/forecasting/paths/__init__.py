"""Whole possible courses of the load, and what they say of a span of time."""
