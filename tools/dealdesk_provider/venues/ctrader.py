"""cTrader, from Spotware's dictionary in spotware/quickfixnsamples.net and its rules of engagement."""

from dealdesk_common.fix.text import Pair
from dealdesk_provider.venues.role import Layout, Message, Role, one_of, without


def _reword(kind: str, fields: list[Pair]) -> list[Message]:
    told = dict(fields)
    if kind == "W":
        return [(kind, without(fields, 262, 9001))]
    if kind == "X":
        return [(kind, _with_symbols(without(fields, 262, 9001, 55), told[55]))]
    if kind == "9" or (kind == "8" and told.get(103) == "5"):
        why = f"ORDER_NOT_FOUND:no order has the id {told.get(41) or told.get(11)}"
        return [("j", [(58, why), (379, told.get(11, "")), (380, "0")])]
    if kind == "8":
        # It has no ExecID, and no way to report a bust or a correction.
        return [] if told[150] in ("G", "H") else [(kind, [*without(fields, 17, 31, 790), (721, told[37])])]
    if kind == "AO":
        return [("AP", [(710, told[710]), (727, "0"), (728, "2")])] if told[727] == "0" else []
    if kind == "AP":
        return [(kind, without(fields, 1, 581, 703, 715, 731, 734))]
    return [(kind, without(fields, 45, 372) if kind == "j" and 379 in told else fields)]


def _with_symbols(fields: list[Pair], symbol: str) -> list[Pair]:
    """Every entry names its instrument, even one that deletes a level."""
    return [each for field in fields for each in ([field, (55, symbol)] if field[0] == 278 else [field])]


_QUOTE, _TRADE = {57: one_of("QUOTE")}, {57: one_of("TRADE")}
_PRICE_VALUES = {263: one_of("1", "2"), 264: one_of("0", "1"), 265: one_of("1"), 55: str.isdigit}

ROLE = Role(
    prices={"V": Layout({57, 262, 263, 264, 265, 267, 269, 146, 55}, set(), _QUOTE | _PRICE_VALUES)},
    orders={
        "D": Layout(
            {57, 11, 55, 54, 60, 38, 40},
            {44, 99, 59, 126, 721, 494},
            _TRADE | {55: str.isdigit, 40: one_of(*"123"), 59: one_of(*"136")},
        ),
        "H": Layout({57, 11}, {54}, _TRADE),
        "F": Layout({57, 41, 11}, {37}, _TRADE),
        "AN": Layout({57, 710}, {721}, _TRADE),
    },
    reword=_reword,
    symbol_style="number",
    price_style="incremental",
    price_ids={"target_comp_id": "cServer", "target_sub_id": "QUOTE"},
    order_ids={"target_comp_id": "cServer", "target_sub_id": "TRADE"},
    limits_rest=lambda order: True,
)
