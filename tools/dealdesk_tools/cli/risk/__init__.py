"""Commands for risk: `dealdesk hedges` and `dealdesk stress`."""
