"""The back office: the HTTP API, the dealer console and the client terminal, with logins, payments, claims and mail.

It reads state from replicas of the log (`office`), and changes it only by sending requests to the order router. Each
subject has a folder, and `api/routes` and `web` sit on top of them. Its own database holds only sessions and mail.
"""
