"""Arrays to forecasts."""
