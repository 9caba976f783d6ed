"""Works out what is due on the calendar, and runs the jobs that touch many accounts.

Those are rollovers, contract ends, dividends and splits. The time always comes from the caller.
"""
