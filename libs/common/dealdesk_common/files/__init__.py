"""Reads the files that people supply: text, spreadsheet exports, tick files and MetaTrader's files.

The readers accept the encodings, separators and number formats that real tools write. When a file could mean two
things, they refuse it and name the line. Nothing here knows a desk's accounts.
"""
