"""The server log for people: searching it, wording its records, and listing them as operations."""
