"""Corrects wrong deals.

`ticket_history` reads a ticket's past from the log, `drafts` works out the correcting entries, and `applying` checks
and books them. The log is never rewritten: a remedy is a new record that refers to the old one.
"""
