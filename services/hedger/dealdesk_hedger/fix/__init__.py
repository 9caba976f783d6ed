"""Our end of a provider's order session, as FIX fields. Pure."""
