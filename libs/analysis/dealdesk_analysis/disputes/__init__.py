"""Judges whether a ticket was executed fairly, and works out the remedy if it was not.

Start at `inquiries`. `judge` compares the ticket's records with what the quotes called for, `explanation` words the
result, and `remedy_planner` plans the correction. The server log and the quote base are read only through
`evidence.Sources`, so the API and the commands share this code.
"""
