"""The quote base: the stored history of every published and raw quote, with bars.

`Recorder` writes it for the gateway, from a thread of its own. `QuoteBase` reads it and applies corrections, even while
the desk is stopped.
"""
