"""What a service's shell needs to run a core: the bus, the clock, the database, health checks and logging.

Everything here touches the outside world, so cores must not import it.
"""
