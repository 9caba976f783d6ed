"""Daily confirmations and monthly statements."""
