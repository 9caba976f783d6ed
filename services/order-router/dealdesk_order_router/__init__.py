"""The order router: the queue that every request passes through on its way to execution.

It keeps their order of arrival, and answers a repeated request from the log, so that none is executed twice. It holds
no accounts and stores nothing. `core` is pure and `service` is its shell.
"""
