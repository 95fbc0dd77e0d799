"""Many series at a glance: risks and live scores."""
