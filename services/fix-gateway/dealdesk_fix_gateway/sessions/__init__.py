"""Clients' connections, from the first byte to the Logout.

This is where a Logon is checked: `logons` checks its fields, `authenticator` its password, and `acceptor` admits or
refuses it. This is the gateway's shell, which owns the sockets and the session files.
"""
