"""Lists what is coming for one account type: holidays, contract ends, dividends, splits and changes of terms.

Anyone may be shown it, so it names only the keys listed here. Markups, filters and hedging are never among them.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dealdesk_back_office.dealing.maintenance import Window
from dealdesk_common.base.times import NEVER, date_of, instant
from dealdesk_common.base.typed import plain
from dealdesk_common.rules.market import Market
from dealdesk_engine.terms.news import event_in_words, holiday_in_words, key_in_words, lines_of, when
from dealdesk_proto.events import Scheduled
from dealdesk_proto.office import ChangeTerms, Dividend, Split

ENTRIES_MAX = 2_000  # the nearest are kept

PUBLIC_INSTRUMENT_KEYS = (
    "description",
    "asset_class",
    "base",
    "quote",
    "digits",
    "tick_size",
    "contract_size",
    "min_lots",
    "max_lots",
    "lot_step",
    "stops_level",
    "freeze_level",
    "hedged_margin",
    "locked_margin",
    "initial_margin",
    "maintenance_margin",
    "leverage_by_notional",
    "margin_factor_long",
    "margin_factor_short",
    "max_leverage",
    "swap_mode",
    "swap_long",
    "swap_short",
    "triple_swap_day",
    "swap_days",
    "holiday_swap",
    "commission_per_lot",
    "commission_percent",
    "fixed_spread",
    "execution",
    "hours",
    "holidays",
    "expires",
    "close_only",
)
PUBLIC_TYPE_KEYS = (
    "positions",
    "execution",
    "spread",
    "margin_call_level",
    "stop_out_level",
    "stop_out_close",
    "stop_out_first",
    "negative_balance_protection",
    "rollover_time",
    "max_leverage",
    "leverage_by_balance",
    "leverage_by_class",
    "client_leverage",
    "max_orders",
    "max_total_lots",
    "pending_reserve",
    "early_withdrawal_percent",
    "early_withdrawal_lots_per_1000",
)


class Entry(NamedTuple):
    time: int
    kind: str  # holiday, close_only, contract_end, dividend, split, delisting, terms or maintenance
    symbol: str  # empty if it is about no single instrument
    text: str


def calendar_of(
    market: Market, name: str, scheduled: Iterable[Scheduled], windows: Iterable[Window], now: int
) -> list[Entry]:
    entries = [*_of_instruments(market, name, now)]
    for each in scheduled:
        entries += _of_change(market, name, each, now)
    for window in windows:
        if window.end > now:
            entries.append(Entry(window.start, "maintenance", "", f"maintenance until {when(window.end, market.zone)}"))
    return sorted(set(entries))[:ENTRIES_MAX]


def _of_instruments(market: Market, name: str, now: int) -> Iterator[Entry]:
    today = date_of(now, market.zone)
    for symbol, spec in market.groups[name].specs.items():
        for day in spec.instrument.holidays:
            if day.date >= today and (start := instant(day.date, market.zone)) < spec.expires:
                yield Entry(start, "holiday", symbol, holiday_in_words(day))
        if now < spec.close_only_from < NEVER:
            yield Entry(spec.close_only_from, "close_only", symbol, "only closing is allowed")
        if now < spec.expires < NEVER:
            yield Entry(spec.expires, "contract_end", symbol, "positions close at the last quote")


def _of_change(market: Market, name: str, scheduled: Scheduled, now: int) -> Iterator[Entry]:
    change, time = scheduled.change, scheduled.effective
    if not isinstance(change, ChangeTerms):
        kind = "dividend" if isinstance(change, Dividend) else "split" if isinstance(change, Split) else "delisting"
        yield Entry(time, kind, change.symbol, event_in_words(market.terms, change))
        return
    patch = plain(change.patch)
    for symbol, key, value, types in lines_of(market.terms, patch):
        if name in types and key in PUBLIC_INSTRUMENT_KEYS:
            yield Entry(time, "terms", symbol.replace("*", ""), key_in_words(key, value, now, market.zone))
    for key, value in ((patch.get("types") or {}).get(name) or {}).items():
        if key in PUBLIC_TYPE_KEYS:
            yield Entry(time, "terms", "", key_in_words(key, value, now, market.zone))
