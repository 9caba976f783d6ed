"""Turns a client's orders and other instructions into requests to the desk. It is pure."""
