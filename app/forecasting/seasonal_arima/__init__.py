"""The parts of the seasonal ARIMA (0,1,1)x(0,1,1), known as the airline model."""
