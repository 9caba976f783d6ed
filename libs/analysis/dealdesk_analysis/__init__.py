"""Reads the server log and the state to produce reports, statements and verdicts on disputes.

Nothing here changes an account or talks to a service: the caller supplies the records and quotes. Where a trading rule
is needed, the engine is run on a copy. The API and the commands both use this library.
"""
