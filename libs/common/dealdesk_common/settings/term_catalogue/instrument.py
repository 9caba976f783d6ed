"""The words for an instrument's terms."""

from dealdesk_common.settings.term_catalogue.words import Groups, Words

INSTRUMENT: Groups = {
    "Contract": {
        "description": Words("Description", "Clients see this beside the symbol."),
        "quote": Words(
            "Quote currency",
            "The price is in this currency. Pence are `GBX`, and US cents are `USC`. It cannot change while anyone "
            "holds the instrument.",
            rules="M2 M12",
        ),
        "base": Words(
            "Base currency",
            "Only a currency pair has one, and pairs supply the conversion rates. It cannot change while anyone holds "
            "the instrument.",
            rules="M2 P3",
            unset="not a currency pair",
        ),
        "digits": Words(
            "Digits", "The price has this many decimals, and a point is the last of them.", unit="decimals", rules="O1"
        ),
        "asset_class": Words(
            "Asset class",
            "An account type's `leverage_by_class` looks the instrument up under this name.",
            rules="M5",
            unset="none",
            names="classes",
        ),
        "contract_size": Words(
            "Contract size",
            "One lot holds this many units. It cannot change while anyone holds the instrument.",
            unit="units",
            rules="M2",
        ),
        "tick_size": Words(
            "Tick size",
            "A level that a request sets must be a multiple of this step. It is a whole number of points, such as "
            "0.25 with 2 digits.",
            rules="O1",
            unset="one point",
        ),
    },
    "Volume": {
        "min_lots": Words(
            "Smallest volume",
            "No deal is smaller, and a partial close must leave at least this much.",
            unit="lots",
            rules="R5",
        ),
        "max_lots": Words("Largest volume", "No single order is larger.", unit="lots", rules="R5"),
        "lot_step": Words("Volume step", "Every volume is a multiple of this.", unit="lots", rules="R5"),
    },
    "Prices and execution": {
        "execution": Words(
            "Execution",
            "This takes the place of the account type's way of pricing openings and closes.",
            rules="R3",
            unset="the account type's",
        ),
        "markup": Words(
            "Markup",
            "This is taken off the bid and put on the ask, on top of the account type's own markup.",
            unit="points",
            rules="Q3",
        ),
        "fixed_spread": Words(
            "Fixed spread",
            "Where the account type's `spread` is `fixed`, the ask is this far over the bid.",
            unit="points",
            rules="Q3",
            unset="floating",
        ),
        "stops_level": Words(
            "Stops level",
            "An order, a stop loss or a take profit must be at least this far from the price, and never less than one "
            "point.",
            unit="points",
            rules="O1",
        ),
        "freeze_level": Words(
            "Freeze level",
            "A level that is nearer to the price than this cannot be moved or removed. Its position can still be "
            "closed.",
            unit="points",
            rules="O2",
        ),
        "pending_life": Words(
            "Life of pending orders",
            "With `gtc`, an order lives until it is deleted or expires. With `day`, it ends with its session, or at "
            "midnight if the session lasts over 24 hours.",
            rules="O3",
        ),
    },
    "Margin": {
        "max_leverage": Words(
            "Highest leverage",
            "Margin uses the lowest of this, the account's leverage and the account type's caps. It may be a fraction "
            "such as 33.3.",
            unit="to 1",
            rules="M5",
            unset="no cap",
        ),
        "leverage_by_notional": Words(
            "Leverage by position size",
            "The value held in the instrument is cut into slices, and each takes the lower of its tier's leverage and "
            "the account's. Tiers ascend, and the last has no end.",
            rules="M10",
            unset="no tiers",
        ),
        "margin_factor_long": Words(
            "Margin factor for longs", "The margin of long positions is multiplied by this.", unit="times", rules="M5"
        ),
        "margin_factor_short": Words(
            "Margin factor for shorts", "The margin of short positions is multiplied by this.", unit="times", rules="M5"
        ),
        "locked_margin": Words(
            "Margin of locked positions",
            "With `percent`, opposite positions hold `hedged_margin` of their margin. With `larger_leg`, longs and "
            "shorts are each worked out alone, and the larger figure is held.",
            rules="M5 M11",
        ),
        "hedged_margin": Words(
            "Hedged margin",
            "Opposite positions hold this share of their full margin. It is a percentage of at most 200, and not a "
            "number of units as in MetaTrader.",
            unit="%",
            rules="M5",
        ),
        "initial_margin": Words(
            "Initial margin",
            "Opening a lot needs this much money, whatever the price. No cap or tier of leverage then applies.",
            unit="quote currency a lot",
            rules="M9",
            unset="from price and leverage",
        ),
        "maintenance_margin": Words(
            "Maintenance margin",
            "An open lot holds this much money, whatever the price and the leverage.",
            unit="quote currency a lot",
            rules="M9",
            unset="the initial margin",
        ),
    },
    "Swaps and commission": {
        "swap_mode": Words(
            "Swaps are stated in",
            "A swap is so many `points`, a yearly `percent` of the closing price over 360 days, or so much `money` a "
            "lot in the quote currency.",
            rules="N1",
        ),
        "swap_long": Words(
            "Swap for longs",
            "A long position gets this at each rollover, in the unit that `swap_mode` names. A negative figure is a "
            "charge.",
            rules="N1",
        ),
        "swap_short": Words(
            "Swap for shorts",
            "A short position gets this at each rollover, in the unit that `swap_mode` names. A negative figure is a "
            "charge.",
            rules="N1",
        ),
        "triple_swap_day": Words(
            "Triple swap day",
            "This day's rollover charges three nights. It is a day from Monday to Friday.",
            rules="N1",
        ),
        "swap_days": Words(
            "Nights charged each day",
            "Seven numbers from Monday give the nights that each day charges, in place of `triple_swap_day`. Crypto "
            "usually charges one on every day.",
            unit="nights",
            rules="N1 N6",
            unset="by the triple swap day",
        ),
        "holiday_swap": Words(
            "Swap on holidays",
            "With `charged`, a holiday is charged like any day. With `day_before`, the nights of a holiday that is "
            "closed all day go to the last day before it that charges, so list the holiday before that day's "
            "rollover.",
            rules="N1",
        ),
        "commission_per_lot": Words(
            "Commission per lot",
            "This leaves the balance for each lot at the opening, and again at the close.",
            unit="account currency",
            rules="M6",
        ),
        "commission_percent": Words(
            "Commission on value",
            "This share of a deal's units times its price leaves the balance at the opening and at the close, beside "
            "`commission_per_lot`.",
            unit="%",
            rules="M6 N6",
        ),
    },
    "Hours and holidays": {
        "hours": Words(
            "Trading hours",
            "Each session is written like `Mon 00:00-Fri 22:00`, `Mon-Fri 08:00-16:30` or `always`, in the desk's "
            "time zone. A session does not include its end.",
            rules="Q2",
            unset="always open",
        ),
        "holidays": Words(
            "Holidays",
            "The market is closed all day on each of these dates, unless the holiday says when it opens or closes.",
            rules="Q2 N1",
            unset="none",
        ),
        "expires": Words(
            "Contract ends",
            "At this date and time its positions close at the last quote and its orders are cancelled. It is "
            "close-only for its last weekday.",
            rules="N4",
            unset="never",
        ),
    },
    "Safeguards": {
        "close_only": Words("Close only", "Positions can be closed, and nothing can be opened.", rules="N4 O8"),
        "halted": Words(
            "Halted",
            "A halted instrument ignores quotes and triggers nothing. Only a dealer can close a position in it, at "
            "the last quote.",
            rules="P2",
        ),
        "halt_move_percent": Words(
            "Halt on a move of",
            "One quote that moves the bid by more than this halts the instrument and calls a dealer. A figure of 0 "
            "allows any move.",
            unit="%",
            rules="P6",
            unset="30 for the class share, otherwise 0",
        ),
        "spike_filter": Words(
            "Spike filter",
            "A quote that jumps too far is held back until more quotes agree with it, or until time has passed.",
            rules="Q6",
            unset="not set",
        ),
    },
}

HOLIDAY: Groups = {
    "Holiday": {
        "date": Words("Date", "This is the day in the desk's time zone."),
        "opens": Words("Opens late at", "The market is closed on that day until this time.", unset="as usual"),
        "closes": Words("Closes early at", "The market is closed on that day from this time.", unset="as usual"),
    },
}

SPIKE_FILTER: Groups = {
    "Spike filter": {
        "points": Words(
            "Suspect jump", "A quote that jumps by more than this is held back.", unit="points", rules="Q6"
        ),
        "confirm_ticks": Words(
            "Quotes that confirm it",
            "The jump counts once this many more quotes agree with it.",
            unit="quotes",
            rules="Q6",
        ),
        "seconds": Words(
            "Longest wait", "The jump counts once it has stood for this long.", unit="seconds", rules="Q6"
        ),
    },
}

NOTIONAL_TIER: Groups = {
    "Tier": {
        "up_to": Words(
            "Value up to",
            "The tier's slice ends at this value. Only the last tier has none.",
            unit="account currency",
            rules="M10",
            unset="no end",
        ),
        "leverage": Words("Leverage", "The slice gets no more leverage than this.", unit="to 1", rules="M10"),
    },
}
