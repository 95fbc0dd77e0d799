"""What every layer may use: times, units, errors, settings and the like."""
