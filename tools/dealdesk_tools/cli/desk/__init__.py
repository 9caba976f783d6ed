"""Commands that make, run, watch and back up a desk."""
