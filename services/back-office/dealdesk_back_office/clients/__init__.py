"""Taking on clients: one at a time, or a list from a spreadsheet."""
