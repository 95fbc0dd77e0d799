"""Requests and results: one schema behind the API, the command line and the docs."""
