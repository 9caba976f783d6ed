"""A span of trading days over every shard, and the sums that reports are made of.

Whatever is converted is converted at one set of rates: the mid rates at the period's end. So every grouping of a report
has the same total, and the report of a period that has ended never changes.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Literal

from dealdesk_analysis.reports.valuation import Valuation
from dealdesk_analysis.totals.day import Day, Part, Rates, Result, Where
from dealdesk_analysis.totals.tally import Tally
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY
from dealdesk_proto.values import Quote

Grouping = Literal["day", "month", "book", "symbol", "type", "currency", "reason", "account"]
Measures = dict[tuple[str, str], Decimal]  # by measure and currency
Groups = dict[str, Measures]

_PLACE_IN_WHERE = {"type": 0, "book": 1, "symbol": 2}


class Present:
    """The days that are going on, each valued once, when a report first needs it."""

    def __init__(self, tallies: Sequence[Tally], quotes: Sequence[Sequence[Quote]], now: int) -> None:
        """`quotes` has each shard's last quotes."""
        self.tallies = tallies
        self.now = now
        self._quotes = quotes
        self._days: dict[tuple[int, dt.date], Day] = {}

    def days(self, date: dt.date, part: Part) -> Iterator[Day]:
        """That day of each shard, whether it has ended or not."""
        for shard, tally in enumerate(self.tallies):
            day = tally.ended_day(date, part)
            if day is None and (shard, date) not in self._days:
                self._days[shard, date] = tally.as_if_ended(date, self._quotes[shard], self.now)
            yield day or self._days[shard, date]

    @cached_property
    def today(self) -> dt.date:
        return max(filter(None, (tally.today(self.now) for tally in self.tallies)))

    @cached_property
    def first_day(self) -> dt.date:
        return min(tally.first_day for tally in self.tallies if tally.first_day)

    def has_ended(self, date: dt.date) -> bool:
        return all(tally.progress.first_open and date < tally.progress.first_open for tally in self.tallies)


class Period:
    def __init__(self, present: Present, first: dt.date, last: dt.date, currency: str | None = None) -> None:
        """Both days are included."""
        self.present, self.first, self.last = present, first, last
        self.terms = present.tallies[0].book.facts.terms
        self.currency = Valuation(self.terms, (), currency).currency
        start = max(first, present.first_day)
        self.dates = [start + passed * ONE_DAY for passed in range((last - start).days + 1)]
        self._rates: dict[str, Decimal] = {self.currency: Decimal(1)}

    def converted(self, amount: Decimal, currency: str) -> Decimal:
        """Not rounded. A desk's first days may have no rate in the log, and then take the present one."""
        if amount and currency not in self._rates:
            try:
                self._rates[currency] = self._rate_on(self.last, currency)
            except InputError:
                self._rates[currency] = self._rate_on(self.present.today, currency)
        return amount and amount * self._rates[currency]

    def _rate_on(self, date: dt.date, currency: str) -> Decimal:
        rates = next(filter(None, (day.rates for day in self.present.days(date, "rates"))), Rates())
        return Valuation(rates.terms, rates.quotes, self.currency).unrounded(Decimal(1), currency)

    def groups(self, by: Grouping) -> Groups:
        """Empty groups. Each day or month has one from the start, so that a quiet one is shown too."""
        groups: Groups = defaultdict(lambda: defaultdict(Decimal))
        for date in self.dates if by in ("day", "month") else ():
            groups[_label_of(date, by)] = defaultdict(Decimal)
        return groups

    def add_flows(self, groups: Groups, by: Grouping, part: Part) -> None:
        for date in self.dates:
            self._add(groups, by, _label_of(date, by), date, part)

    def add_changes(self, groups: Groups, by: Grouping, measures: Container[str]) -> None:
        """Adds how those levels changed from each group's start to its end."""
        ends = {_label_of(date, by): date for date in self.dates}
        before = self.first - ONE_DAY
        for label, end in ends.items():
            self._add(groups, by, label, before, "levels", measures, -1)
            self._add(groups, by, label, end, "levels", measures)
            before = end

    def levels_on(self, date: dt.date) -> Measures:
        groups = self.groups("currency")
        self._add(groups, "day", "", date, "levels")
        return groups[""]

    def results(self) -> Iterator[tuple[int, Result, Decimal, Decimal]]:
        """Each account that has ever traded, with what it booked in the period and how its floating result changed."""
        starts, ends = (self.present.days(date, "results") for date in (self.first - ONE_DAY, self.last))
        for start, end in zip(starts, ends, strict=True):
            for number, result in end.results.items():
                if before := start.results.get(number):
                    yield number, result, result.booked - before.booked, result.floating - before.floating
                else:
                    yield number, result, result.booked, result.floating

    def _add(
        self,
        groups: Groups,
        by: Grouping,
        label: str,
        date: dt.date,
        part: Part,
        measures: Container[str] | None = None,
        sign: int = 1,
    ) -> None:
        place = _PLACE_IN_WHERE.get(by)
        where: Where
        for day in self.present.days(date, part):
            for (measure, where, currency), amount in getattr(day, part).items():
                if measures is None or measure in measures:
                    groups[label if place is None else where[place]][measure, currency] += sign * amount


def _label_of(date: dt.date, by: Grouping) -> str:
    return date.isoformat() if by == "day" else f"{date:%Y-%m}" if by == "month" else ""
