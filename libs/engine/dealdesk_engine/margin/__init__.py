"""An account's equity and margin, margin calls and stop-outs."""
