"""The dealer's controls over the market: emergency measures and announced maintenance."""
