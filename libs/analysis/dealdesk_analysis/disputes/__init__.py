"""Judges a ticket from the server log and the quote base, and works out its remedy.

It reads its evidence through two questions, so it serves the API and the commands alike.
"""
