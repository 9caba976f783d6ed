"""Deposits, withdrawals and transfers that wait for a dealer's approval."""
