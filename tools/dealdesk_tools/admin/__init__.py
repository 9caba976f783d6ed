"""Setting a desk up, running it on one machine, watching it, and keeping its data safe."""
