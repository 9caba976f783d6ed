"""Deposits, withdrawals and transfers that wait for a dealer's approval.

`approvals.Payments.decide` is where a withdrawal is approved. The engine then checks and books the money.
"""
