"""Holds a provider's trade file against the orders in the log. The result is a reconciliation for the record."""

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import DAY
from dealdesk_common.files.tables import folded
from dealdesk_common.files.trade_file import Measure, read_trades
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.rules.provider_trades import breaks_of, match
from dealdesk_common.settings.providers import ProviderSettings
from dealdesk_common.state.hedges import BREAKS_MAX, hedge_number
from dealdesk_common.state.shard import Facts
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.provider_orders import ProviderTrade
from dealdesk_proto.terms import Terms

ZONES_APART = 2 * DAY  # a file's times are in any zone, or are only trade dates
AMENDED_WITHIN = 7 * DAY
_EARLIEST = 10_000 * DAY  # a smaller number in an order's id is no time, so the id is not ours


class Span(NamedTuple):
    """Of the orders that the file ought to show. An end that is None is at the file's first or last order."""

    since: int | None = None
    until: int | None = None


class FileComparison(Struct, frozen=True):
    provider: str
    trades: int  # in the file
    orders: int  # of ours, that it was held against
    since: int | None
    until: int | None
    breaks: tuple[h.TradeBreak, ...]


def headings_in(columns: Iterable[str]) -> dict[str, str]:
    headings = {key.strip(): heading.strip() for key, _, heading in (each.partition("=") for each in columns)}
    if not all(headings.values()):
        raise InputError("column: give a key and the file's heading, such as price=Rate")
    return headings


def trades_in(
    source: Path | bytes,
    provider: str,
    providers: Mapping[str, ProviderSettings],
    terms: Terms,
    headings: Mapping[str, str],
) -> list[ProviderTrade]:
    dealing = [name for name, each in providers.items() if each.orders]
    if provider not in dealing:
        raise InputError(f"no provider named {provider!r} takes orders; {nearest(provider, dealing)}")
    dialect = Dialect(providers[provider], terms.instruments)
    symbols = {folded(symbol): symbol for symbol in dialect.names}
    symbols |= {folded(name): symbol for symbol, name in dialect.names.items()}

    def instrument(name: str, measure: Measure) -> tuple[str, Decimal]:
        symbol = symbols.get(folded(name))
        if symbol is None or measure == "units":
            return symbol or name, Decimal(1)
        is_our_lot = measure == "lots" and providers[provider].volume == "units"
        return symbol, terms.instruments[symbol].contract_size if is_our_lot else dialect.units(symbol, Decimal(1))

    return read_trades(source, instrument, headings)


def search_for(trades: Sequence[ProviderTrade], span: Span) -> Search:
    """Finds, in each shard's log, the records that `compare` needs."""
    if span.since is not None and span.until is not None and span.until < span.since:
        raise InputError("until is before since")
    named = [number for trade in trades if (number := hedge_number(trade.order) or 0) > _EARLIEST]
    times = [*named, *(trade.time for trade in trades if trade.time), *(end for end in span if end is not None)]
    if not times or (not trades and None in span):
        raise InputError("the file does not show which days it covers; give --since and --until")
    return Search(0, topic="hedge", since=max(min(times) - ZONES_APART, 0), until=max(times) + AMENDED_WITHIN)


def compare(
    provider: str, trades: Sequence[ProviderTrade], records: Iterable[Record], span: Span, facts: Facts, now: int
) -> tuple[FileComparison, h.Reconcile]:
    """`facts` are shard 0's."""
    changes = (event.hedge for record in records for event in record.events if isinstance(event, h.HedgeChanged))
    latest = {
        order.id: (hedge, order) for hedge in changes for order in hedge.orders if order.slice.provider == provider
    }
    named = {trade.order for trade in trades}
    first, last = span.since or 0, span.until or now
    matches = match([each for each in latest.values() if first <= each[1].time <= last or each[1].id in named], trades)
    times = [latest[name][1].time for name in matches.by_order]
    since = min(times, default=None) if span.since is None else span.since
    until = max(times, default=None) if span.until is None else span.until
    judged = [
        (hedge, order)
        for hedge, order in latest.values()
        if order.id in matches.by_order or (since is not None and until is not None and since <= order.time <= until)
    ]
    explained = facts.hedges.explained.get(provider, ())
    breaks = tuple(
        replace(e, is_from_file=True) for e in breaks_of(judged, matches, facts.terms) if e.id not in explained
    )
    before = facts.hedges.reconciled.get(provider)
    # A trade that a later file shows to be an order's after all is a break no longer.
    sound = {order.id for _, order in judged} | {trade.id for each in matches.by_order.values() for trade in each}
    agreed = sound.intersection(each.id for each in (before.breaks if before else ())) - {each.id for each in breaks}
    made = h.Reconciliation(provider, now, "asked", facts.day_ended, (), "file", breaks[:BREAKS_MAX])
    return FileComparison(provider, len(trades), len(judged), since, until, breaks), h.Reconcile(
        made, tuple(sorted(agreed))
    )
