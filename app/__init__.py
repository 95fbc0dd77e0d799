"""Feedercast: load forecasts with calibrated bands for distribution grids."""
