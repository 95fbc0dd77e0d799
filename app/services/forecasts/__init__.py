"""Fits, forecasts, batches, backtests and diagnostics."""
