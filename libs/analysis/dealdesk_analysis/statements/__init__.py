"""Works out an account statement's figures, and renders them as HTML, CSV and plain text.

The back office's `statements` gathers the records that they are made from.
"""
