"""Clients' claims, and running inquiries beside the loop. The judging itself is in `dealdesk_analysis.disputes`."""
