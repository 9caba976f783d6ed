"""Commands for clients, their accounts, their logins and their money."""
