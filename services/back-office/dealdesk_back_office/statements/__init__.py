"""Gathers the records for daily confirmations and monthly statements from the log.

The figures and the rendering are in `dealdesk_analysis.statements`.
"""
