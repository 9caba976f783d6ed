"""Commands for disputes: explaining tickets, claims, spikes and auditing the log."""
