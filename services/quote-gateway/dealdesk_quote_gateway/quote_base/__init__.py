"""Every published and raw quote, with bars. `Recorder` writes it for the gateway; `QuoteBase` reads and mends it."""
