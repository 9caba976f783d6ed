"""The words for an account type's terms."""

from dealdesk_common.settings.term_catalogue.words import Groups, Words

ACCOUNT_TYPE: Groups = {
    "General": {
        "description": Words("Description", "This says what the account type is for."),
        "retail": Words(
            "For retail clients",
            "Its accounts count in the published share of retail accounts that lost money. Turn it off for "
            "professional clients. It changes no trading rule.",
        ),
        "positions": Words(
            "Positions",
            "With `hedging`, each opening is a position of its own. With `netting`, an account holds one position in "
            "an instrument, and each deal acts on it.",
            rules="R9",
        ),
        "close_by": Words(
            "Close by is allowed",
            "A client may offset two opposite positions against each other, free of commission.",
            rules="R6",
        ),
        "demo": Words(
            "Demo accounts",
            "Its accounts hold play money, which is never paid out, hedged or counted in the broker's reports. This "
            "cannot change while the type has accounts.",
        ),
    },
    "Prices and execution": {
        "execution": Words(
            "Execution",
            "With `market`, a deal gets the current price. With `instant`, a price that has moved beyond the client's "
            "deviation is requoted. With `request`, the client asks for a quote first.",
            rules="R3",
        ),
        "spread": Words(
            "Spread",
            "With `fixed`, an instrument that has a `fixed_spread` is quoted at it. With `floating`, the spread "
            "follows the providers.",
            rules="Q3",
        ),
        "markup": Words(
            "Markup",
            "This is taken off the bid and put on the ask, on top of each instrument's own markup.",
            unit="points",
            rules="Q3",
        ),
        "max_quote_age": Words(
            "Oldest usable price",
            "An instrument is off quotes when no provider has stated its price for this long.",
            unit="seconds",
            rules="P1",
            unset="no limit",
        ),
        "quote_seconds": Words(
            "A quote stands for",
            "A requote, or a quote that the client asked for, can be accepted for this long.",
            unit="seconds",
            rules="R3",
        ),
        "quote_tolerance": Words(
            "Quote tolerance",
            "A quote that the client asked for lapses while the market is further from it than this, either way. A "
            "dealer's own quote stays firm.",
            unit="points",
            rules="R3",
            unset="always firm",
        ),
        "queue_seconds": Words(
            "Longest wait in the queue",
            "A trading request that has waited longer ends as `timed_out`.",
            unit="seconds",
            rules="R1",
        ),
    },
    "Orders and gaps": {
        "stops_on_market_order": Words(
            "Stops on a market order",
            "A market order may carry a stop loss and a take profit. Otherwise they are set after it opens.",
            rules="O1",
        ),
        "limit_fill": Words(
            "Limits fill at", "A limit order or a take profit fills at its own `level`, or at the `market`.", rules="O6"
        ),
        "stop_fill": Words(
            "Stops fill at",
            "A stop order or a stop loss fills at its own `level`, or at the `market`. After a gap it always fills at "
            "the market.",
            rules="O6",
        ),
        "gap_limit_fill": Words(
            "Limits in a gap fill at",
            "When a gap carries the price beyond a limit or a take profit, it fills at its own `level`, or at the "
            "`market`.",
            rules="O6",
        ),
        "gap_min_points": Words(
            "Smallest gap", "A quote gaps when it clears the one before by more than this.", unit="points", rules="Q5"
        ),
        "gap_cancel": Words(
            "Cancel an order that a gap jumps",
            "A pending order is cancelled if one gap jumped both it and its take profit.",
            rules="O7",
        ),
        "gap_marks": Words(
            "Mark deals made in a gap",
            "What a gap fills or cancels is marked `started/gap`, `sl/gap` or `cancelled/gap`.",
            rules="O6 O7",
        ),
        "pending_reserve": Words(
            "Reserve for pending orders",
            "A pending order holds this much free margin until it triggers.",
            unit="USD a lot",
            rules="O3",
        ),
        "day_orders_unless_round_the_clock": Words(
            "Day orders in part-day markets",
            "All orders are day orders on an instrument that has no session of 24 hours or more.",
            rules="O3",
        ),
    },
    "Leverage and margin": {
        "max_leverage": Words(
            "Highest leverage",
            "No position gets more leverage than this. With neither this nor tiers by balance, a client may choose up "
            "to 1:1000.",
            unit="to 1",
            rules="M5 M7",
            unset="no cap",
        ),
        "client_leverage": Words(
            "Clients may change leverage",
            "A client may change the account's leverage once in 24 hours, while no position is open.",
            rules="M7",
        ),
        "leverage_by_balance": Words(
            "Leverage by balance",
            "Leverage falls to the tier of the balance in USD, for open positions too, and does not rise again by "
            "itself.",
            rules="M7",
            unset="no tiers",
        ),
        "leverage_by_class": Words(
            "Leverage by asset class",
            "Each asset class gets no more than its leverage. Once any class is listed, nothing opens in an "
            "instrument whose class is not.",
            unit="to 1",
            rules="M5",
            unset="no caps",
            names="classes",
        ),
        "uncovered_price": Words(
            "Uncovered lots are valued by",
            "The lots that no opposite position covers take the mean unit value of the `larger_side`, or of `all` "
            "positions.",
            rules="M5",
        ),
        "locking_needs_margin": Words(
            "Locking needs free margin",
            "An opening that leaves free margin negative is refused, even if it makes the margin smaller.",
            rules="R4",
        ),
    },
    "Margin call and stop-out": {
        "margin_call_level": Words(
            "Margin call level",
            "An account whose margin level passes this is put on margin call, and is told once.",
            unit="%",
            rules="S2",
        ),
        "stop_out_level": Words(
            "Stop-out level",
            "When the margin level passes this, positions close at the market until it no longer does.",
            unit="%",
            rules="S3",
        ),
        "levels_inclusive": Words(
            "Reaching a level passes it",
            "A margin level that equals the margin call or stop-out level counts as having passed it.",
            rules="S1",
        ),
        "stop_out_first": Words(
            "A stop-out closes first",
            "The first to go is the position with the `largest_loss`, swap included, the one that would hold the "
            "`largest_margin` alone, or the `oldest`.",
            rules="S3",
        ),
        "stop_out_close": Words(
            "A stop-out closes positions",
            "With `whole`, each position is closed whole. With `partial`, only the fewest lots that restore the level "
            "are closed.",
            rules="S3",
        ),
        "negative_balance_protection": Words(
            "Negative balance protection",
            "An account that is left with no position and a negative balance goes back to zero, out of its credit "
            "first and then at the broker's cost.",
            rules="S4",
        ),
    },
    "Rollover": {
        "rollover_time": Words(
            "Rollover time",
            "At this time in the desk's zone the day's balance and equity are fixed, and swaps are charged. A time "
            "before 12:00 ends the day before.",
            rules="N1",
        ),
        "swap_to": Words(
            "Swaps go to",
            "A swap stays with the `position` until it closes, or goes to the `balance` each night.",
            rules="N1",
        ),
    },
    "Limits": {
        "max_orders": Words(
            "Most positions and orders",
            "An account may have this many positions and pending orders together.",
            rules="R4",
            unset="no limit",
        ),
        "max_total_lots": Words(
            "Most lots held",
            "An account's positions may add up to this volume.",
            unit="lots",
            rules="R4",
            unset="no limit",
        ),
        "one_request_at_a_time": Words(
            "One request at a time", "A second request is refused as `busy` while the first is waiting.", rules="R8"
        ),
        "max_requests_per_day": Words(
            "Most requests a day",
            "The first day over this brings a warning by mail. The next such day blocks trading until a dealer lifts "
            "the block.",
            unit="requests",
            rules="R8",
            unset="no limit",
        ),
        "max_requests_per_trade": Words(
            "Most requests for each deal",
            "Requests beyond this many for each deal of the day are refused as `too_many_requests`. Closes never are.",
            unit="requests",
            rules="R8",
            unset="no limit",
        ),
        "requests_judged_from": Words(
            "Judge requests from number",
            "The limit of requests for each deal applies from this request of the day on. A day counts from the last "
            "rollover.",
            rules="R8",
        ),
    },
    "Withdrawals": {
        "withdraw_with_positions": Words(
            "Withdrawals with open positions",
            "Money may be paid out while positions are open, as far as free margin allows.",
            rules="M8",
        ),
        "early_withdrawal_percent": Words(
            "Early withdrawal fee",
            "This share of a withdrawal or transfer is kept as a fee until the client has traded enough.",
            unit="%",
            rules="M8",
        ),
        "early_withdrawal_lots_per_1000": Words(
            "Lots that lift the fee",
            "The early withdrawal fee ends once the client has opened this many lots for each 1,000 USD deposited.",
            unit="lots for 1,000 USD",
            rules="M8",
        ),
    },
    "Notice": {
        "notice_days": Words(
            "Notice in calendar days",
            "Clients are told this long before a term changes. Swaps, holidays, descriptions, spike filters, "
            "expiries, close-only and halts are owed no notice.",
            unit="days",
            rules="N5",
        ),
        "notice_working_days": Words(
            "Notice in working days",
            "Clients are told this long before a term changes. Where both kinds of notice are set, the longer applies.",
            unit="working days",
            rules="N5",
        ),
    },
    "Claims and remedies": {
        "claim_filing_days": Words(
            "Time to file a claim", "A client has this long after the event to file a claim.", unit="working days"
        ),
        "claim_answer_days": Words(
            "Time to answer a claim", "The broker has this long to answer a claim.", unit="working days"
        ),
        "own_claim_answer_days": Words(
            "Time to answer the broker's own claim",
            "This applies to a claim that the broker opens itself.",
            unit="working days",
            unset="as for a client's claim",
        ),
        "claims_in_money_only": Words(
            "Settle claims in money only",
            "A remedy pays the difference and leaves positions alone. A position that should never have opened is "
            "still deleted or annulled.",
        ),
        "restore_within_hours": Words(
            "Restore a position within",
            "A wrongly closed position is restored within this time, and is settled in money after it.",
            unit="hours",
        ),
        "price_before_spike": Words(
            "Price before a spike",
            "A close on a spike that is settled in money is measured to the close of the `minute_bar` before the "
            "spike, or to the `last_quote` before it.",
        ),
        "spike_remedy_at_better_price": Words(
            "Remedy a spike at the better price",
            "A stop loss, take profit or stop-out that a spike set off gets the current price, if that is better for "
            "the client.",
        ),
        "replacement_minutes": Words(
            "Time to replace a missed order",
            "A client who deletes an order that failed to trigger, and opens the same side and volume within this "
            "time, is paid the difference to the due price. With 0, deleting the order gives up the remedy.",
            unit="minutes",
        ),
    },
    "Idle accounts": {
        "archive_after_idle_days": Words(
            "Archive when idle for",
            "An account that holds nothing is archived after this long with no request, movement of money or login.",
            unit="days",
            unset="never",
        ),
        "archive_balance_below": Words(
            "Archive only with a balance under",
            "An idle account is archived only if its balance is under the figure for its currency. The name `*` "
            "stands for every other currency.",
            unit="account currency",
            unset="any balance",
            names="currencies",
        ),
        "remove_unfunded_after_working_days": Words(
            "Archive when unfunded for",
            "An account that was never funded is archived after it has been idle for this long. Nothing is removed.",
            unit="working days",
            unset="never",
        ),
    },
    "Overrides by instrument": {
        "instruments": Words(
            "Overrides by instrument",
            "Any term of an instrument can have another value for this account type alone. The name `*` stands for "
            "every instrument, and a symbol's own overrides go over it.",
            unset="none",
            names="symbols",
        ),
    },
}

LEVERAGE_TIER: Groups = {
    "Tier": {
        "below": Words(
            "Balance under",
            "The tier is for a balance under this. Give either this or `up_to`, or neither for any balance.",
            unit="USD",
            rules="M7",
            unset="no bound",
        ),
        "up_to": Words(
            "Balance up to",
            "The tier is for a balance up to and including this.",
            unit="USD",
            rules="M7",
            unset="no bound",
        ),
        "leverage": Words(
            "Leverage", "An account in the tier gets no more leverage than this.", unit="to 1", rules="M7"
        ),
    },
}
