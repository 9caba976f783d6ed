"""Works out MetaTrader's profits and margins again under our terms, and gives each difference its likely cause.

`verification.verify` is the way in. Every figure of ours comes from the rules that the engine uses.
"""
