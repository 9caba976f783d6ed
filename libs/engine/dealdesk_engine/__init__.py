"""The trading engine: every rule that changes an account, with no sockets, clock or files."""
