"""Stations and their versions."""
