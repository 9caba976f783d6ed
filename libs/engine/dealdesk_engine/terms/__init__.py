"""Changes of the broker's terms, at once or on a schedule."""
