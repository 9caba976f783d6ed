"""Works out an account's equity, margin, free margin and margin level.

It only calculates, and emits no events. The margin call and stop-out that use these figures are in `trading.stop_out`.
"""
