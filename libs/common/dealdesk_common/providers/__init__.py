"""What the quote gateway, the hedger and the simulated provider share about liquidity providers.

`link` is a FIX session with one, `endpoints` says where the two ends meet, `dialect` translates symbols and volumes,
and `spikes` is the spike filter. Only `link` opens a socket.
"""
