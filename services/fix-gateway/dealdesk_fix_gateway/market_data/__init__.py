"""Answers clients' requests for prices, the list of instruments and trading hours. It is pure."""
