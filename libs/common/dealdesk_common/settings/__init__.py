"""Reads the desk's configuration: desk.toml, with a module for each section, and the terms file.

Settings are typed and frozen. A wrong or unknown key raises InputError, which names it.
"""
