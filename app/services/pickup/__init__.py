"""Cold load pick-up."""
