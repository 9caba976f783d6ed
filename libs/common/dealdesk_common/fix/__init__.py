"""The FIX session layer, shared by the clients' gateway, the providers' sessions and our own client.

`text` and `frames` are pure, so cores may import them. `session` runs the protocol on top of quickfix (`engine`) with
no socket, and `link` adds a socket and a thread. Nothing here knows the trading rules.
"""
