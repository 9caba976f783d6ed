"""A statement's figures, and its HTML, CSV and plain text."""
