"""Reads MetaTrader's files: MT4 statements, MT5 reports, a manager's lists and `symbols.raw`.

`reader.read_export` takes any of them and gives an `export.Export`. Figures are kept as the file states them.
"""
