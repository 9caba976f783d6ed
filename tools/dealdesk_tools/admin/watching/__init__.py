"""Observes a running desk from outside: its health and its messages."""
