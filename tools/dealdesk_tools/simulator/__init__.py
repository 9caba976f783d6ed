"""The services' own cores in one process, on a simulated clock, network and disk. A seed decides everything."""
