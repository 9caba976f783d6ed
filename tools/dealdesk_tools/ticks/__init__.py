"""What `dealdesk ticks` does."""
