"""Sets a desk up, runs it on one machine, watches it, and keeps its data safe."""
