"""FXCM, from the notes and sample messages in fxcm/FIXAPI. They show no H or F, so those follow stock FIX 4.4."""

from dealdesk_common.fix.text import Pair
from dealdesk_provider.venues.role import Layout, Message, Role, one_of, without


def _reword(kind: str, fields: list[Pair]) -> list[Message]:
    told = dict(fields)
    if kind == "W":
        # The day's high and low come as entries too.
        body = [(tag, str(int(value) + 2) if tag == 268 else value) for tag, value in without(fields, 262, 9001)]
        return [(kind, [*body, (269, "7"), (270, "99999"), (269, "8"), (270, "0.00001")])]
    if kind == "8" and told[39] == "8" and told[14] == "0":
        return [(kind, [(37, "NONE"), (17, "0"), *without(fields, 37, 17), (31, "0"), (32, "0")])]
    if kind == "8":
        return [(kind, [*fields, (336, "FXCM"), (9000, "1"), (9041, told[37])])]
    if kind == "AO":
        return [(kind, [*fields, (58, "No open positions")])] if told[727] == "0" else []
    if kind == "AP":
        is_last, flat_side = told[721].endswith(f".{told[727]}"), 705 if told[705] == "0" else 704
        body = [(tag, "TQ" if tag == 703 else value) for tag, value in without(fields, flat_side)]
        return [(kind, [(912, "Y" if is_last else "N"), *body])]
    return [(kind, fields)]


ROLE = Role(
    prices={"V": Layout({57, 262, 263, 264, 146, 55, 267, 269}, {265}, {265: one_of("0")})},
    orders={
        "D": Layout({57, 1, 11, 38, 40, 54, 55, 60}, {15, 44, 59, 99, 526}, {40: one_of(*"1234")}),
        "H": Layout({57, 11, 54, 55}, {1, 37, 790}),
        "F": Layout({57, 11, 41, 54, 55, 60}, {1, 37, 38}),
        "AN": Layout({57, 1, 60, 581, 710, 715, 724}, {263}, {581: one_of("6"), 724: one_of("0", "1")}),
    },
    reword=_reword,
    symbol_style="slash",
    price_style="snapshot",
    price_ids={"target_comp_id": "FXCM"},
    order_ids={"target_comp_id": "FXCM"},
    shows_depth=False,
    limits_rest=lambda order: order.get(59) not in ("3", "4"),
)
