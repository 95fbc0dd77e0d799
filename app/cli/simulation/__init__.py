"""The simulated town of the demo: its weather, loads and network, and how they reach the service."""
