"""Changes the broker's terms, at once or on a schedule, and books dividends, splits and halts.

Before a change applies, `notice` checks that clients have had their warning and `plausibility` that it does not look
like a typing mistake.
"""
