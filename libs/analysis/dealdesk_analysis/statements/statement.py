"""Defines a statement, and finds an account's past state by undoing its records one at a time."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple, TypeVar

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_analysis.log.operations import Operation, limit_note
from dealdesk_common.base.decimals import padded_money
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY
from dealdesk_common.state.account import Account
from dealdesk_common.state.changes import ORDER_CHANGE, POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto.values import Order, Position

T = TypeVar("T", Order, Position)


class Period(NamedTuple):
    name: str
    first: dt.date
    last: dt.date

    @property
    def is_month(self) -> bool:
        return self.first != self.last


def period_named(name: str) -> Period:
    try:
        if re.fullmatch(r"2[01]\d\d-\d\d-\d\d", name, re.ASCII):
            return Period(name, dt.date.fromisoformat(name), dt.date.fromisoformat(name))
        if re.fullmatch(r"2[01]\d\d-\d\d", name, re.ASCII):
            first = dt.date.fromisoformat(f"{name}-01")
            return Period(name, first, (first + 31 * ONE_DAY).replace(day=1) - ONE_DAY)
    except ValueError:
        pass
    raise InputError(f"period: {name!r} is not a day such as 2024-01-31, a month such as 2024-01, or today")


class Held(Struct, frozen=True):
    """A position at the period's end."""

    ticket: int
    opened: int
    symbol: str
    side: str
    lots: Decimal
    open_price: Decimal
    sl: Decimal | None
    tp: Decimal | None
    price: Decimal
    swap: Decimal
    profit: Decimal


class Pending(Struct, frozen=True):
    ticket: int
    placed: int
    symbol: str
    kind: str
    lots: Decimal
    price: Decimal
    sl: Decimal | None
    tp: Decimal | None
    comment: str = ""


class Statement(Struct, frozen=True, kw_only=True):
    """opening_balance + totals = closing_balance, and closing_balance + closing_credit + floating = equity."""

    broker: str
    timezone: str
    title: str
    period: str
    since: int
    until: int
    final: bool  # False while the period goes on
    account: int
    name: str
    currency: str
    opening_balance: Decimal
    totals: dict[str, Decimal]  # of the postings to the balance, by kind
    closing_balance: Decimal
    opening_credit: Decimal
    closing_credit: Decimal
    floating: Decimal  # the open positions' profit and swap
    equity: Decimal
    margin: Decimal
    operations: list[Operation]
    positions: list[Held]
    orders: list[Pending]


def undo(account: Account, record: e.Record) -> None:
    """Reverses the record's changes to the account's money, positions and orders."""
    for event in reversed(record.events):
        if change := POSITION_CHANGE.get(type(event)):
            _put_back(account.positions, *change(event))
        if order_change := ORDER_CHANGE.get(type(event)):
            _put_back(account.orders, *order_change(event))
        if isinstance(event, e.Posted):
            if event.to_credit:
                account.credit -= event.amount
            else:
                account.balance -= event.amount
        elif isinstance(event, e.SwapCharged) and event.accrued:
            position = account.positions[event.ticket]
            account.positions[event.ticket] = replace(position, swap=position.swap - event.amount)


def _put_back(held: dict[int, T], before: T | None, after: T | None) -> None:
    if after:
        del held[after.ticket]
    if before:
        held[before.ticket] = before


def totals_of(operations: list[Operation]) -> dict[str, Decimal]:
    totals: dict[str, Decimal] = defaultdict(Decimal)
    for operation in operations:
        if operation.amount is not None and not operation.to_credit:
            totals[operation.kind] += operation.amount
    return dict(sorted(totals.items()))


def held_in(account: Account, values: Mapping[int, tuple[Decimal, Decimal]]) -> list[Held]:
    """`values` has each ticket's closing price and profit."""
    return [
        Held(
            t,
            p.opened,
            p.symbol,
            p.side,
            p.lots,
            p.open_price,
            p.sl,
            p.tp,
            values[t][0],
            padded_money(p.swap, account.currency),
            values[t][1],
        )
        for t, p in sorted(account.positions.items())
    ]


def pending_in(account: Account) -> list[Pending]:
    return [
        Pending(t, o.placed, o.symbol, o.type, o.lots, o.price, o.sl, o.tp, limit_note(o))
        for t, o in sorted(account.orders.items())
    ]
