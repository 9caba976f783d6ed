"""Commands that speak FIX: trading as a client, and steering a simulated provider."""
