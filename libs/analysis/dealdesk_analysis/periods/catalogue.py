"""Lists the reports, and makes one. A new report gets a line here, and is then in the API, the command and the page."""

import datetime as dt
from collections.abc import Callable
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import asdict

from dealdesk_analysis.periods import accounts, dealing, money
from dealdesk_analysis.periods.period import Grouping, Period, Present
from dealdesk_analysis.periods.table import Report, Table
from dealdesk_common.base.errors import InputError, NotFoundError, nearest
from dealdesk_common.base.times import ONE_DAY, YEARS, YEARS_IN_WORDS

USUAL_DAYS = 30

_EVERY_WAY: tuple[Grouping, ...] = ("day", "month", "book", "symbol", "type")


def _last_month(last: dt.date) -> dt.date:
    return last - (USUAL_DAYS - 1) * ONE_DAY


class Kind(NamedTuple):
    title: str
    about: str
    make: Callable[[Period, Grouping], Table]
    groupings: tuple[Grouping, ...] = _EVERY_WAY  # the first is the usual one
    converts: bool = True  # whether it has money in the report's currency
    usual_first: Callable[[dt.date], dt.date] = _last_month


KINDS = {
    "profit": Kind("Profit", "What the broker made, with open positions and hedges at each day's end.", money.profit),
    "volume": Kind("Volume", "Clients' deals, opening and closing, in lots and in money.", dealing.volume),
    "payments": Kind(
        "Deposits and withdrawals",
        "Money paid in and out, in each currency.",
        money.payments,
        ("day", "month", "type"),
        converts=False,
    ),
    "client-money": Kind(
        "Client money",
        "What the broker owed its clients at each day's end, in each currency.",
        money.client_money,
        ("day", "month"),
        converts=False,
    ),
    "charges": Kind("Swaps and commissions", "What clients were charged, less what they were paid.", money.charges),
    "accounts": Kind(
        "Best and worst accounts",
        "The clients who made and lost the most, after all costs.",
        accounts.best_and_worst,
        ("account",),
    ),
    "execution": Kind(
        "Execution quality", "How fast requests were filled, and how fills slipped each way.", dealing.execution
    ),
    "refusals": Kind("Refusals", "Why clients' requests were refused.", dealing.refusals, ("reason",), converts=False),
    "retail-losses": Kind(
        "Retail accounts that lost money",
        "The share for the EU's risk warning, over twelve months.",
        accounts.losing_share,
        ("type",),
        converts=False,
        usual_first=accounts.year_ending,
    ),
}


class Query(Struct, frozen=True):
    """What is left out takes the report's usual value."""

    name: str
    first: dt.date | None = None
    last: dt.date | None = None
    by: str | None = None
    currency: str | None = None

    def checked(self) -> tuple[Kind, Grouping]:
        kind = KINDS.get(self.name)
        if kind is None:
            raise NotFoundError(f"report {self.name[:40]!r}; {nearest(self.name, KINDS)}")
        by = next((each for each in kind.groupings if self.by in (None, each)), None)
        if by is None:
            raise InputError(f"by: this report is given by {' or '.join(kind.groupings)}")
        if self.currency and not kind.converts:
            raise InputError("currency: this report converts nothing")
        if any(date and date.year not in YEARS for date in (self.first, self.last)):
            raise InputError(f"the period is not within {YEARS_IN_WORDS}")
        if self.first and self.last and self.first > self.last:
            raise InputError(f"the period's first day, {self.first}, is after its last, {self.last}")
        return kind, by


def make_report(present: Present, query: Query) -> Report:
    """A period that runs into the future ends today."""
    kind, by = query.checked()
    last = min(query.last or present.today, present.today)
    first = query.first or kind.usual_first(last)
    if first > last:
        raise InputError(f"the period has not begun: the trading day is {present.today}")
    period = Period(present, first, last, query.currency)
    return Report(
        name=query.name,
        title=kind.title,
        by=by,
        first=first,
        last=last,
        final=present.has_ended(last),
        time=present.now,
        currency=period.currency if kind.converts else "",
        **asdict(kind.make(period, by)),
    )
