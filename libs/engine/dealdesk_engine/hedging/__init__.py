"""The engine's side of hedging: how much to cover, and booking what providers filled.

The hedger service chooses the providers and talks to them. It changes state only through the requests handled here.
"""
