"""The shell around a core: sockets, the clock, health, logs and the database."""
