"""PrimeXM, from darwinex/dwx-fix-connector: the messages that it sends, with a few more tags from its dictionary."""

from dealdesk_provider.venues.role import Layout, Role, one_of

ROLE = Role(
    prices={
        "V": Layout({262, 263, 264, 146, 55}, {265, 267, 269, 15}, {263: one_of("1", "2"), 265: one_of("1")}),
        "b": Layout({117}, {297}),
    },
    orders={
        "D": Layout({1, 11, 55, 54, 38, 40, 60}, {44, 59, 110, 115, 10000, 10001}, {40: one_of(*"123")}),
        "H": Layout({11}, set()),
        "F": Layout({11}, {1, 37, 38, 41, 54, 55, 60}),
    },
    reword=lambda kind, fields: [(kind, fields)],
    symbol_style="slash",
    price_style="mass_quote",
    limits_rest=lambda order: 10000 not in order,  # its orders end by their life in milliseconds, not by tag 59
)
