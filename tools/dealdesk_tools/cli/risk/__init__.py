"""What `dealdesk hedges` and `dealdesk stress` read and print."""
