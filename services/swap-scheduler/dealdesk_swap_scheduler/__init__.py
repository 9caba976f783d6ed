"""The swap scheduler: it sends the requests that nobody else would.

It prompts execution when a rollover, an expiry or a day's end is due, applies the terms file, and delivers transfers.
The swaps themselves are worked out by the engine. `core` is pure, and `service` reads the clock and the file.
"""
