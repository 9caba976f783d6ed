"""How cores talk: addresses, numbered streams, resending. Pure."""
