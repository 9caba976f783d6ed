"""Clients' connections, from the first byte to the Logout. `logons` is where a Logon is checked.

This is the gateway's shell: only here does it touch sockets and files.
"""
