"""Writes to clients, by internal mail and by e-mail.

`notices` and `statement_mailing` decide what to send, `mailbox` stores each letter once, and `delivery` hands it to the
mail server.
"""
