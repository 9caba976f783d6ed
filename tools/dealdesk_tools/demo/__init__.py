"""A desk that needs nothing: simulated providers, ready-made logins, a few traders and a tour."""
