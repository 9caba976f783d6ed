"""The quote gateway: it turns the providers' price feeds into one numbered stream of quotes.

A price passes through `feed` (the FIX session's messages), `source` (one provider, with the spike filter), `composite`
(the best of all providers) and `stream`. `quote_base` stores the history. Prices here have no markup. Only `service`
and `quote_base` do input or output.
"""
