"""Finds clients, accounts, tickets, payments and claims from whatever a member of staff types."""
