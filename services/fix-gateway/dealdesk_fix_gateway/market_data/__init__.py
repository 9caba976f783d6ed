"""Gives clients prices and the list of instruments. It is pure."""
