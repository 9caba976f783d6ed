"""The commands for a move from MetaTrader."""
