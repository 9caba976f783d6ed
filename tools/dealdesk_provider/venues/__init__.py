"""Real venues as their public documents describe them, for the simulated provider to play. None reads a preset."""
