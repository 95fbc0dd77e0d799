"""The simulated feeder of the demo."""
