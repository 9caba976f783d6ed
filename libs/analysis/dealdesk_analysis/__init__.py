"""Readings of the log that change nothing. Where one needs a trading rule, it runs the engine on a copy."""
