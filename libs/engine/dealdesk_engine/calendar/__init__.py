"""What happens because of the date: rollovers, contract ends, dividends and splits."""
