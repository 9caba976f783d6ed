"""The run that a broker makes against a provider's test system, with the desk's own session and translation code."""
