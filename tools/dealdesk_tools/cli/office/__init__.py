"""What the back office's commands share: the HTTP client, and tables."""
