"""Opening and closing positions, pending orders, and what a quote triggers.

`triggers` is where a stop loss, a take profit or a pending order fires.
"""
