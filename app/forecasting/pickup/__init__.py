"""Cold load pick-up, after GERAD report G-2021-68."""
