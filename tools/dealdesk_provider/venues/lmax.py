"""LMAX, from Spuddles/LMAX-FIX-Connector and messages in other third parties' code.

It takes few tags beyond those that they send. They show no H or AD, so those follow stock FIX 4.4.
"""

from decimal import Decimal

from dealdesk_common.fix.text import Pair
from dealdesk_provider.venues.role import Layout, Message, Role, one_of, without

ID_CHARS_MAX = 20

_NAMED = {48: str.isdigit, 22: one_of("8"), 11: lambda value: len(value) <= ID_CHARS_MAX}


def _reword(kind: str, fields: list[Pair]) -> list[Message]:
    return [(kind, without(fields, 55, 299, 9001) + ([(527, "0")] if kind == "8" else []))]


ROLE = Role(
    prices={
        "V": Layout({262, 263, 264, 267, 269, 146, 48, 22}, {265}, _NAMED | {263: one_of("1", "2"), 265: one_of("0")})
    },
    orders={
        "D": Layout({11, 48, 22, 54, 60, 38, 40}, {44, 59}, _NAMED | {40: one_of("1", "2")}),
        "H": Layout({11, 48, 22, 54}, set(), _NAMED),
        "F": Layout({41, 11, 48, 22, 54, 60}, {38}, _NAMED),
        "AD": Layout({568, 569}, {263, 580, 75, 60}),
    },
    reword=_reword,
    symbol_style="security_id",
    price_style="snapshot",
    price_ids={"target_comp_id": "LMXBDM"},
    order_ids={"target_comp_id": "LMXBD"},
    pair_ids={
        "EURUSD": "4001",
        "GBPUSD": "4002",
        "USDJPY": "4004",
        "AUDUSD": "4007",
        "USDCHF": "4010",
        "EURCHF": "4011",
    },
    pair_contract=Decimal(10_000),
    limits_rest=lambda order: order.get(59) not in ("3", "4"),
)
