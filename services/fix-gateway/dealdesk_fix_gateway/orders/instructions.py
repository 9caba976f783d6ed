"""The fields of a D or a G that only some kinds of order can obey. On any other kind they are refused by name."""

from decimal import Decimal
from typing import NamedTuple

from dealdesk_common.fix.text import Fields, decimal_of, plain, time_of
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway.fields import unsupported

ALL_OR_NONE, CANCEL_ON_DISCONNECT = "G", "Q"  # in 18
AT_ONCE = ("3", "4")  # in 59: immediate or cancel, and fill or kill

# Not held, work, held, OK to cross, strict limit: all true of any order here.
_HARMLESS_IN_18 = ("1", "2", "5", "B", "b")
_PRICES_AND_AMOUNTS = (44, 99, 110, 211, 5001, 5002, 5003)
_OF_SOME_SHAPES = (*_PRICES_AND_AMOUNTS, 117, 5004)
_JUDGED_HERE = frozenset((*_OF_SOME_SHAPES, 18, 126, 168, 15, 120, 231, 583))


class Shape(NamedTuple):
    """A kind of order, and what it can obey."""

    name: str
    tags: tuple[int, ...]
    lives: tuple[str, ...]  # in 59
    in_18: tuple[str, ...] = ()


# An order that is dealt at once outlives no day, date or connection.
_ANY_LIFE, _AT_MARKET = ("0", "1", "3", "4", "6"), (ALL_OR_NONE, CANCEL_ON_DISCONNECT)
_STOPS, _RESTING = (5001, 5002), ("0", "1", "6")
OPENING = {
    "1": Shape("a market order", (44, 110, 5003, *_STOPS), _ANY_LIFE, _AT_MARKET),
    "2": Shape("an immediate order", (44, 110, *_STOPS), AT_ONCE, _AT_MARKET),
    "D": Shape("an order on a quote", (44, 110, 117, *_STOPS), _ANY_LIFE, _AT_MARKET),
}
CLOSING = {
    kind: shape._replace(name="a close", tags=tuple(tag for tag in shape.tags if tag not in _STOPS))
    for kind, shape in OPENING.items()
}
PENDING = {
    "2": Shape("a limit order", (44, *_STOPS), _RESTING, (CANCEL_ON_DISCONNECT,)),
    "3": Shape("a stop order", (99, *_STOPS), _RESTING, (CANCEL_ON_DISCONNECT,)),
    "4": Shape("a stop-limit", (44, 99, *_STOPS), _RESTING, (CANCEL_ON_DISCONNECT,)),
}
LEVELS = {
    "sl": Shape("a stop loss", (99,), ("1",)),
    "tp": Shape("a take profit", (44,), ("1",)),
    "trail": Shape("a trailing stop", (211,), ("1",), ("a",)),
}
CLOSE_BY = Shape("a close by", (5004,), _ANY_LIFE, _AT_MARKET)


def is_plain_market_order(fields: Fields) -> bool:
    """Most orders are. They open a position, and have nothing for this module to judge."""
    return (
        fields.get(40) == "1"
        and fields.get(77) != "C"
        and fields.get(59) in (None, "0", "1", "3")
        and _JUDGED_HERE.isdisjoint(fields)
    )


def is_asked(fields: Fields, instruction: str) -> bool:
    return 18 in fields and instruction in fields[18].split()


def check_shape(fields: Fields, shape: Shape, now: int) -> None:
    life = fields.get(59)
    if life and life not in shape.lives:
        raise unsupported(f"the 59 of {shape.name} is {' or '.join(shape.lives)}")
    for tag in _OF_SOME_SHAPES:
        if tag in fields and tag not in shape.tags and not _says_nothing(fields, tag, shape):
            raise unsupported(f"{shape.name} cannot have {tag}")
    if 126 in fields:
        if "3" in shape.lives:
            if (time_of(fields[126]) or 0) <= now:
                raise unsupported("the time in 126 has passed")
        elif "6" not in shape.lives or life not in (None, "6"):
            raise unsupported(f"126 needs 59=6, on a pending order; this is {shape.name}")
    for instruction in fields[18].split() if 18 in fields else ():
        if instruction not in shape.in_18 and instruction not in _HARMLESS_IN_18:
            raise unsupported(f"{shape.name} cannot have 18={instruction[:8]}")
    if 168 in fields and (time_of(fields[168]) or now + 1) > now:
        raise unsupported("an order cannot wait for the time in 168")


def _says_nothing(fields: Fields, tag: int, shape: Shape) -> bool:
    """Programs fill unused fields with 0, and some put an order's one level in both 44 and 99."""
    value = decimal_of(fields[tag])
    twin = {44: 99, 99: 44}.get(tag)
    return tag in _PRICES_AND_AMOUNTS and (
        value == 0 or (twin in shape.tags and "3" not in shape.lives and value == decimal_of(fields.get(twin or 0)))
    )


def check_denomination(fields: Fields, account: Account, spec: SymbolSpec | None) -> None:
    """A client may say what its numbers are in, as long as that is how we read them."""
    if 120 in fields and fields[120] != account.currency:
        raise unsupported(f"120 can only be the account's currency, {account.currency}")
    if spec is None:
        return
    instrument = spec.instrument
    if 15 in fields and fields[15] != (currency := instrument.base or instrument.quote):
        raise unsupported(f"15 can only be {currency}: a volume is in units of the instrument")
    if 231 in fields and decimal_of(fields[231]) not in (instrument.contract_size, Decimal(1)):
        raise unsupported(f"231 is {plain(instrument.contract_size)} for {spec.symbol}")


def check_no_ticket(fields: Fields, account: Account) -> None:
    """On an opening, 583 may be the client's own label. But a ticket there was surely meant to be closed."""
    link = fields[583]
    if link.isascii() and link.isdigit():
        is_held = len(link) < 20 and (int(link) in account.positions or int(link) in account.orders)
        if is_held or fields.get(77) != "O":
            raise unsupported("a ticket in 583 needs 77=C")
