"""How a station's weather forecasts err, and the weather to expect once that is allowed for."""
