"""What the quote gateway, the hedger and the simulated provider share: sessions and dialects."""
