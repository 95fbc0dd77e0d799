"""Definitions, readings and uploads."""
