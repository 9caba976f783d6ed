"""The arithmetic of the trading rules: prices, hours, conversion, profit, margin and trigger levels.

These functions only calculate. The rules that change an account are in `dealdesk_engine`. This layer is pure, and
imports only `base` and the message definitions.
"""
