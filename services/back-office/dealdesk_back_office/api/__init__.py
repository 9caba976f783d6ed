"""What every route shares: JSON, fields, the guard at the door."""
