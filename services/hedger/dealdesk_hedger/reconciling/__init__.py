"""Holds our record against whatever record a provider has of its own."""
