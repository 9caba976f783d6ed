"""Opening and changing accounts and logins, and moving money in and out of them."""
