"""A second person's approval of large sums, and of changes to a client's details."""
