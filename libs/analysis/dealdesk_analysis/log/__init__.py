"""Presents the server log to people: searches it, describes its records, and lists them as operations."""
