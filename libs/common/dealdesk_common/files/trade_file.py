"""Reads a provider's end-of-day list of trades, under the headings that providers and their portals give it."""

import datetime as dt
from collections.abc import Callable, Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Literal

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.tables import Row, folded, read_table
from dealdesk_common.files.ticks.stamps import Stamps, date_order_of, is_stamp
from dealdesk_proto.provider_orders import ProviderTrade
from dealdesk_proto.values import Side

Measure = Literal["units", "lots", "quantity"]  # the last is as the provider's orders count it

# Where a file has several headings for one thing, the first here is taken.
HEADINGS = {
    "order": "ClOrdID, client order id, client order, client reference, client ref, your reference, order id, order",
    "id": "ExecID, execution id, trade id, deal id, fill id, trade number, deal, ticket, id",
    "symbol": "symbol, instrument, instrument name, currency pair, ccy pair, pair, product, security id, instrument id",
    "side": "side, buy/sell, B/S, direction, action, type",
    "quantity": "LastQty, LastShares, fill quantity, filled quantity, filled qty, quantity, qty, contracts, size",
    "units": "units, base amount, dealt amount, amount, notional",
    "lots": "lots",
    "volume": "volume",
    "price": "LastPx, fill price, execution price, executed price, trade price, deal price, price, rate",
    "time": "TransactTime, execution time, trade time, date time, timestamp, time UTC, time",
    "date": "trade date, date",
    "status": "status, trade status, state",
}
_SIDES: dict[str, Side] = {
    **dict.fromkeys(("buy", "b", "bought", "bot", "long", "1"), "buy"),
    **dict.fromkeys(("sell", "s", "sold", "sld", "short", "2"), "sell"),
}
_UNDONE = frozenset({"cancelled", "canceled", "cancel", "bust", "busted", "void", "voided"})
_NEVER_DONE = frozenset({"rejected", "expired"})
_SIZES: dict[str, Measure] = {"quantity": "quantity", "units": "units", "lots": "lots", "volume": "quantity"}

# Gives our symbol for the file's name, and the units in 1 of a measure.
Instruments = Callable[[str, Measure], tuple[str, Decimal]]


def read_trades(
    source: Path | bytes, instruments: Instruments, headings: Mapping[str, str] = {}, name: str = "the file"
) -> list[ProviderTrade]:
    """`headings` names the file's own heading for any key of HEADINGS. Sides are the broker's."""
    for key in headings:
        if key not in HEADINGS:
            raise InputError(f"a trade has no column {key!r}; {nearest(key, HEADINGS)}")
    choices = {key: [headings[key]] if key in headings else usual.split(", ") for key, usual in HEADINGS.items()}
    if not _SIZES.keys().isdisjoint(headings):
        choices |= {key: [] for key in _SIZES if key not in headings}
    wanted = {folded(heading): heading for each in choices.values() for heading in each}
    wanted |= {folded(heading): heading for heading in headings.values()}
    table = read_table(source, wanted.values(), required=list(headings.values()), name=name)
    found = {key: next((heading for heading in each if heading in table.columns), "") for key, each in choices.items()}
    size = next((key for key in _SIZES if found[key]), "quantity")
    for key in ("symbol", size, "price"):
        if not found[key]:
            raise InputError(f"{table.name}: no column gives the {key}; name its heading, as in --column {key}=HEADING")
    rows = [row for row in table if _is_a_trade(row, found)]
    if rows and not found["side"] and not any((row.number(found[size]) or 0) < 0 for row in rows):
        raise InputError(f"{table.name}: no column gives the side; name its heading, as in --column side=HEADING")
    times = _times([_stamp(row, found) for row in rows])
    return [_trade(row, found, size, instruments, time) for row, time in zip(rows, times, strict=True)]


def _is_a_trade(row: Row, found: Mapping[str, str]) -> bool:
    """Totals and footnotes are not."""
    is_total = any(folded(cell).startswith(("total", "subtotal", "grandtotal")) for cell in row.cells.values())
    has_detail = folded(row.text(found["side"])) in _SIDES or (not is_total and len(row.cells) > 1)
    return has_detail and folded(row.text(found["status"])) not in _NEVER_DONE


def _trade(row: Row, found: Mapping[str, str], size: str, instruments: Instruments, time: int) -> ProviderTrade:
    if not row.text(found["symbol"]):
        raise row.error(found["symbol"], "is empty")
    symbol, contract = instruments(row.text(found["symbol"])[:40], _SIZES[size])
    is_undone = folded(row.text(found["status"])) in _UNDONE
    quantity, price = row.number(found[size]) or Decimal(0), row.number(found["price"]) or Decimal(0)
    if not (quantity or is_undone):
        raise row.error(found[size], "is empty or 0")
    if price <= 0 and not is_undone:
        raise row.error(found["price"], "must be above 0")
    side = _SIDES.get(folded(row.text(found["side"]))) if found["side"] else "buy" if quantity > 0 else "sell"
    if side is None:
        raise row.error(found["side"], f"{row.text(found['side'])[:40]!r} is neither buy nor sell")
    if side == "buy" and quantity < 0 and not is_undone:
        raise row.error(found[size], "is negative on a purchase")
    own, order = row.text(found["id"])[:200], row.text(found["order"])[:200]
    # A spreadsheet rounds a long number to a form such as 1.23E+17, which names no trade.
    own = "" if "E+" in own.upper() else own
    return ProviderTrade(
        own, order, symbol, side, abs(quantity) * contract, price, time, "bust" if is_undone else "fill"
    )


def _stamp(row: Row, found: Mapping[str, str]) -> str:
    date, time = row.text(found["date"]), row.text(found["time"])
    return next(filter(is_stamp, (time, date, f"{date} {time}", f"{date} 12:00:00")), time or date)


def _times(stamps: list[str]) -> list[int]:
    """They only help to find a trade's order, so the zone hardly matters, and one that cannot be read is 0."""
    reader, times = Stamps(dt.UTC, date_order_of(stamps)), [0] * len(stamps)
    for place, stamp in enumerate(stamps):
        with suppress(ValueError):
            times[place] = reader.read(stamp)
    return times
