"""The API, one module to a subject. Each has a `router`."""
