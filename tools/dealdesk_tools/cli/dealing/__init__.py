"""Commands for a dealer: deals for clients, the market and the terms."""
