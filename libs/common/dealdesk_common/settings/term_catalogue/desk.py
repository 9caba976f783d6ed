"""The words for the terms of the whole desk, and for its hedging and dealing rules."""

from dealdesk_common.settings.term_catalogue.words import Groups, Words

DESK: Groups = {
    "The whole desk": {
        "timezone": Words(
            "Time zone",
            "Hours, rollovers and dates are in this zone. It is an IANA name such as `Europe/London`, or `NY+7`, "
            "which is New York's clock plus seven hours, as on most MetaTrader servers.",
        ),
        "currencies": Words(
            "Account currencies",
            "Accounts may be kept in these currencies. Every instrument's currencies must be convertible into each of "
            "them.",
            rules="P3",
        ),
        "non_working_days": Words(
            "Non-working days",
            "These are the broker's own days off. They do not count as working days for notice or for claims, and "
            "they close no market.",
            rules="N5",
            unset="none",
        ),
    },
}

HEDGING: Groups = {
    "Hedging": {
        "rules": Words(
            "Hedging rules",
            "The first rule that matches an opening decides its book, and the position stays in that book until it "
            "closes. A deal that no rule matches is internal.",
            unset="every deal is internal",
        ),
        "limit_lots": Words(
            "Exposure left unhedged",
            "The broker keeps this much net exposure in an instrument, over all shards, and hedges the rest. The name "
            "`*` stands for every other instrument.",
            unit="lots",
            unset="all net exposure is hedged",
            names="symbols",
        ),
    },
}

_MATCHING = {
    "accounts": Words("Accounts", "The rule matches only the accounts with these numbers.", unset="any"),
    "types": Words("Account types", "The rule matches only accounts of these types.", unset="any", names="types"),
    "symbols": Words("Instruments", "The rule matches only these instruments.", unset="any", names="symbols"),
    "min_lots": Words("From volume", "The rule matches only this volume or more.", unit="lots", unset="any"),
    "max_lots": Words("Up to volume", "The rule matches only this volume or less.", unit="lots", unset="any"),
}

HEDGE_RULE: Groups = {
    "What it matches": _MATCHING,
    "What it does": {
        "mode": Words(
            "Book",
            "With `internal`, the broker fills the client at once. With `pass_through`, providers fill first, and the "
            "client gets their mean price plus the markup.",
            rules="R7",
        ),
        "share": Words("Share always hedged", "This share of an internal deal is hedged whatever the limit.", unit="%"),
    },
}

DEALING: Groups = {
    "Dealing by hand": {
        "rules": Words(
            "Dealing rules",
            "The first rule that matches a client's opening or close at the market, or request for a quote, says "
            "whether it waits for a dealer. Pending orders, changes of levels, close by, triggers and stop-outs never "
            "wait.",
            rules="R1",
            unset="nothing waits for a dealer",
        ),
        "confirm_beyond_percent": Words(
            "Confirm a dealer's price beyond",
            "A dealer's price that is further than this from the last quote is refused as `implausible` until it is "
            "confirmed.",
            unit="%",
        ),
        "max_daily_concession": Words(
            "Most that a dealer may concede a day",
            "This caps what one dealer's prices give clients over their last quotes, in a calendar day and a shard. "
            "Confirming does not lift it, a price against a client earns nothing back, and an offer counts even if it "
            "is not taken.",
            unit="USD",
            unset="no limit",
        ),
    },
}

DEALING_RULE: Groups = {
    "What it matches": _MATCHING,
    "What it does": {
        "mode": Words(
            "Handling",
            "With `manual`, the request waits for a dealer. With `automatic`, it is executed at once and is exempt "
            "from later rules.",
        ),
        "take_seconds": Words(
            "Time to take it", "A dealer has this long to take the request, up to 3,600 seconds.", unit="seconds"
        ),
        "answer_seconds": Words(
            "Time to answer it",
            "A dealer has this long to answer the request once it is taken, up to 3,600 seconds.",
            unit="seconds",
        ),
        "unanswered": Words(
            "If nobody answers",
            "When either time runs out, `execute` carries the request out, and `refuse` ends it as `no_dealer`.",
        ),
    },
}
