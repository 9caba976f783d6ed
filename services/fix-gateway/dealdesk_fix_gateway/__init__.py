"""The FIX gateway: the acceptor for clients' FIX 4.4 sessions.

It only translates: orders become requests to the order router, and the log's records become ExecutionReports. The
engine makes the trading decisions. `sessions` and `service` own the sockets and files, and a Logon is checked in
`sessions`. `core` and the other folders are pure.
"""
