"""The engine's side of hedging: how much to cover, and booking what providers filled."""
