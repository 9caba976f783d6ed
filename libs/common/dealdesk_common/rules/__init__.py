"""The trading rules that more than one service needs. Pure: no sockets, clock or files."""
