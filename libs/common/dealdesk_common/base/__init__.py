"""The lowest layer: errors, exact decimals, times, typed decoding and the names of the services.

It knows nothing of trading, and imports nothing else from this library.
"""
