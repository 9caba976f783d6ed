"""How the services' cores exchange messages reliably over a bus that may lose them.

Requests are resent until the log answers them (`outbox`), and numbered streams are read without holes (`streams`,
`replica`). All of it is pure: the caller supplies the time and does the sending.
"""
