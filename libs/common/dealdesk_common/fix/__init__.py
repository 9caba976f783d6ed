"""FIX plumbing for clients and providers. `text` and `frames` are pure, so cores may import them."""
