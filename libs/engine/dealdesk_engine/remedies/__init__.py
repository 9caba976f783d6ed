"""Putting a wrong deal right. Nothing is rewritten: a remedy is a new entry that names the old one."""
