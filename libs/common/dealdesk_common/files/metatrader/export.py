"""What a MetaTrader file holds, whichever kind it is.

Times are on the old server's clock, and no file names its zone. Symbols are spelt as in the file, which for MT4 is in
lower case. Money is in the account's currency and has MetaTrader's sign, so a charge is negative.
"""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal

from msgspec import Struct

from dealdesk_proto.values import ZERO, OrderType, Side

Kind = Literal["mt4_statement", "mt5_report", "accounts", "trades"]


class Account(Struct, frozen=True, kw_only=True):
    """A figure is None, and a text empty, where the file does not state it."""

    login: int
    name: str = ""
    group: str = ""
    email: str = ""
    currency: str = ""
    leverage: Decimal | None = None
    balance: Decimal | None = None
    credit: Decimal | None = None
    equity: Decimal | None = None
    margin: Decimal | None = None
    is_netting: bool | None = None
    line: int = 0


class Trade(Struct, frozen=True, kw_only=True):
    login: int
    ticket: int
    symbol: str
    lots: Decimal
    sl: Decimal | None = None
    tp: Decimal | None = None
    comment: str = ""
    line: int = 0


class Deal(Trade, frozen=True, kw_only=True):
    """A buy or a sell. `profit` is the price's move alone, without the three charges."""

    side: Side
    open_time: dt.datetime
    open_price: Decimal
    commission: Decimal = ZERO
    taxes: Decimal = ZERO
    swap: Decimal = ZERO
    profit: Decimal | None = None

    @property
    def net(self) -> Decimal:
        return (self.profit or ZERO) + self.commission + self.taxes + self.swap


class OpenPosition(Deal, frozen=True, kw_only=True):
    """MT4 keeps `commission` and `taxes` on a position until it closes: they are in the equity, not the balance.

    MT5 takes commission from the balance at the deal, so there they are 0.
    """

    market_price: Decimal | None = None


class ClosedTrade(Deal, frozen=True, kw_only=True):
    close_time: dt.datetime
    close_price: Decimal


class WorkingOrder(Trade, frozen=True, kw_only=True):
    """`lots` is what remains to be filled. A stop-limit order triggers at `price`, and few files state its `limit`."""

    type: OrderType
    placed: dt.datetime
    price: Decimal
    limit: Decimal | None = None
    expires: dt.datetime | None = None
    market_price: Decimal | None = None


class Check(Struct, frozen=True):
    """A total that the file states, beside what its rows give."""

    what: str
    stated: Decimal
    found: Decimal

    @property
    def agrees(self) -> bool:
        return self.stated == self.found

    def __str__(self) -> str:
        return f"{self.what}: the file states {self.stated:f}, and its rows give {self.found:f}"


class Export(Struct, frozen=True, kw_only=True):
    """A statement or a report has one account. A list of accounts has no trades, and a list of trades no accounts."""

    name: str
    kind: Kind
    made: dt.datetime | None = None
    accounts: tuple[Account, ...] = ()
    positions: tuple[OpenPosition, ...] = ()
    orders: tuple[WorkingOrder, ...] = ()
    closed: tuple[ClosedTrade, ...] = ()
    checks: tuple[Check, ...] = ()
    notes: tuple[str, ...] = ()  # what was left out or could not be checked, in sentences

    @property
    def differences(self) -> list[Check]:
        return [check for check in self.checks if not check.agrees]


def matching_symbol(written: str, symbols: Iterable[str]) -> str | None:
    """Our name for a file's symbol: the same name, or else the only one that differs from it in case alone."""
    alike = [symbol for symbol in symbols if symbol.casefold() == written.casefold()]
    return written if written in alike else alike[0] if len(alike) == 1 else None
