"""ARIMA(p, d, q): exact likelihood, forecasts and the search for an order."""
