"""Figures for people, worked out from the state or the log. Pure."""
