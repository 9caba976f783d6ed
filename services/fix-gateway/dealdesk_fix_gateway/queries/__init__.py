"""Answers a client's questions about an account, once or as a subscription. It is pure."""
