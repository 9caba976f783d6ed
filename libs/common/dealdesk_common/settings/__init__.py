"""The desk's own configuration, one module to a section of desk.toml."""
