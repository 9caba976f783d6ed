"""The `dealdesk ticks` commands, which read tick files and manage the quote base."""
