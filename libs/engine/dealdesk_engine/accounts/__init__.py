"""Opens and changes accounts and logins, and moves money in and out of accounts.

This is where a withdrawal is checked and booked. A dealer approves it beforehand, in the back office's `payments`.
"""
