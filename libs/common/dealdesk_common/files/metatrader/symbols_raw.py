"""Reads `symbols.raw`, in which an MT4 terminal keeps its server's symbols: fixed records with no header."""

import math
import struct
from decimal import Decimal
from enum import IntEnum
from typing import Any

from msgspec import Struct

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.text import TEXT_BYTES_MAX, encoding_of

RECORD_BYTES = 1_936
DIGITS_MAX = 10

Sessions = tuple[tuple[int, int], ...]  # from and until, in minutes from Sunday 00:00 on the server's clock


class Trading(IntEnum):
    NONE = 0
    CLOSE_ONLY = 1
    FULL = 2


class Mode(IntEnum):
    """How profit or margin is worked out. Profit has only the first three."""

    FOREX = 0
    CFD = 1
    FUTURES = 2
    INDEX = 3
    CFD_WITH_LEVERAGE = 4


class SwapType(IntEnum):
    POINTS = 0
    BASE_CURRENCY = 1
    INTEREST = 2
    MARGIN_CURRENCY = 3


class Symbol(Struct, frozen=True, kw_only=True):
    name: str
    description: str
    source: str  # another symbol, whose quotes it takes
    currency: str
    digits: int
    trading: int
    starts: int  # seconds since 1970 on the server's clock, or 0
    expires: int
    profit_mode: int
    filter_points: int
    filter_limit: Decimal
    filter_smoothing: int
    spread: int
    spread_balance: int
    execution: int  # 0 request, 1 instant, 2 market
    has_swaps: int
    swap_type: int
    swap_long: Decimal
    swap_short: Decimal
    triple_swap_day: int  # Sunday is 0
    contract_size: Decimal
    tick_value: Decimal
    tick_size: Decimal
    stops_level: int
    order_life: int  # 0 a day, with stops; 1 until cancelled; 2 a day, but stops stay
    margin_mode: int
    initial_margin: Decimal
    maintenance_margin: Decimal
    hedged_margin: Decimal
    margin_divider: Decimal
    long_only: int
    instant_volume_max: int
    margin_currency: str
    freeze_level: int
    strong_hedging: int
    quotes_delay: int
    swap_at_open_price: int
    variation_margin: int
    quote_sessions: Sessions
    trade_sessions: Sessions


# Each field's offset, and its format for `struct`.
LAYOUT = {
    "name": (0, "12s"),
    "description": (12, "64s"),
    "source": (76, "12s"),
    "currency": (88, "12s"),
    "digits": (104, "i"),
    "trading": (108, "i"),
    "starts": (156, "i"),
    "expires": (160, "i"),
    "profit_mode": (1620, "i"),
    "filter_points": (1628, "i"),
    "filter_limit": (1640, "d"),
    "filter_smoothing": (1648, "i"),
    "spread": (1660, "i"),
    "spread_balance": (1664, "i"),
    "execution": (1668, "i"),
    "has_swaps": (1672, "i"),
    "swap_type": (1676, "i"),
    "swap_long": (1680, "d"),
    "swap_short": (1688, "d"),
    "triple_swap_day": (1696, "i"),
    "contract_size": (1704, "d"),
    "tick_value": (1712, "d"),
    "tick_size": (1720, "d"),
    "stops_level": (1728, "i"),
    "order_life": (1732, "i"),
    "margin_mode": (1736, "i"),
    "initial_margin": (1744, "d"),
    "maintenance_margin": (1752, "d"),
    "hedged_margin": (1760, "d"),
    "margin_divider": (1768, "d"),
    "long_only": (1808, "i"),
    "instant_volume_max": (1812, "i"),
    "margin_currency": (1816, "12s"),
    "freeze_level": (1828, "i"),
    "strong_hedging": (1832, "i"),
    "quotes_delay": (1840, "i"),
    "swap_at_open_price": (1844, "i"),
    "variation_margin": (1848, "i"),
}
# From Sunday, each day has three quote sessions and then three trade sessions.
SESSIONS_AT, DAY_BYTES, SESSION_BYTES = 164, 208, 32


def is_symbols_raw(data: bytes) -> bool:
    """Judges by the first record, so that a file that is cut short is still known."""
    if len(data) < RECORD_BYTES or data[0] <= 0x20 or 0 not in data[:12]:
        return False
    digits, trading = struct.unpack_from("<2i", data, LAYOUT["digits"][0])
    (contract_size,) = struct.unpack_from("<d", data, LAYOUT["contract_size"][0])
    return 0 <= digits <= DIGITS_MAX and trading in list(Trading) and 1e-9 < contract_size < 1e15


def read_symbols(data: bytes, name: str, encoding: str | None = None) -> list[Symbol]:
    if len(data) > TEXT_BYTES_MAX:
        raise InputError(f"{name}: larger than {TEXT_BYTES_MAX // 2**20} MiB")
    if not is_symbols_raw(data):
        raise InputError(f"{name}: not an MT4 symbols.raw, which is in the terminal's data folder under history")
    if len(data) % RECORD_BYTES:
        raise InputError(f"{name}: is cut short, since its size is no multiple of a record's {RECORD_BYTES} bytes")
    records = [data[start : start + RECORD_BYTES] for start in range(0, len(data), RECORD_BYTES)]
    raw = [{key: struct.unpack_from(f"<{form}", each, at)[0] for key, (at, form) in LAYOUT.items()} for each in records]
    encoding = encoding or encoding_of(b"\n".join(fields["description"].partition(b"\0")[0] for fields in raw))
    symbols = []
    for number, (record, fields) in enumerate(zip(records, raw, strict=True), 1):
        try:
            values = {key: _value(value, encoding) for key, value in fields.items()}
            symbols.append(Symbol(**values, quote_sessions=_sessions(record, 0), trade_sessions=_sessions(record, 3)))
        except LookupError:
            raise InputError(f"{name}: cannot be read in the encoding {encoding!r}") from None
        except ValueError as error:
            raise InputError(f"{name}: record {number} is damaged: {error}") from error
    return symbols


def _value(value: Any, encoding: str) -> Any:
    if isinstance(value, bytes):  # Old text may follow the first zero.
        return " ".join(value.partition(b"\0")[0].decode(encoding, "replace").split())
    if isinstance(value, float):
        if not math.isfinite(value) or abs(value) >= 1e15:
            raise ValueError(f"{value} is not a usable number")
        return Decimal(f"{round(value, 15):.15g}") + 0
    return value


def _sessions(record: bytes, first: int) -> Sessions:
    found = []
    for day in range(7):
        for session in range(first, first + 3):
            at = SESSIONS_AT + day * DAY_BYTES + session * SESSION_BYTES
            open_hour, open_minute, close_hour, close_minute = struct.unpack_from("<4h", record, at)
            opens, closes = open_hour * 60 + open_minute, close_hour * 60 + close_minute
            if not (0 <= opens <= 1_440 and 0 <= closes <= 1_440):
                raise ValueError("a session lies outside its day")
            if opens < closes:
                found.append((day * 1_440 + opens, day * 1_440 + closes))
    return tuple(sorted(found))
