"""Opens and closes positions.

`market_orders` and `pending_orders` handle clients' requests. `triggers` is where a stop loss, a take profit or a
pending order fires, and `stop_out` is where an account with too little margin is closed out. Deals are checked and
booked in `deals`.
"""
