"""Internal mail and e-mail."""
