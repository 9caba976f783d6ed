"""Compiles the modules that every order or quote passes through, and loads them in place of their source.

Compiling is optional, and changes nothing but speed. A build is used only by the very source that it was made from.
"""
