"""Files and tracks clients' claims, and runs inquiries off the event loop.

The judging itself is in `dealdesk_analysis.disputes`.
"""
