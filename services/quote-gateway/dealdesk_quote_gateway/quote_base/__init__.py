"""Every published and raw quote, with bars. `Keeper` writes it for the gateway; `QuoteBase` reads and mends it."""
