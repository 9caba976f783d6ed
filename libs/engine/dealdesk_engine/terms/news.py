"""Puts changes to instruments in words: swaps, holidays, expiries, dividends and splits.

These follow the market, so no notice is owed for them, but clients are told of each. The letters and the calendar use
the same words.
"""

import datetime as dt
from collections.abc import Iterator
from typing import Any, NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import date_of, micros, moment_of
from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.rules import splits
from dealdesk_common.rules.holiday_edits import with_whole_lists
from dealdesk_common.rules.notional_tiers import tiers_in_words
from dealdesk_common.rules.patches import leaves
from dealdesk_engine.journal import Step
from dealdesk_engine.terms.notice import instrument_key
from dealdesk_proto.events import Notice
from dealdesk_proto.office import Change, ChangeTerms, Dividend, Split
from dealdesk_proto.terms import Holiday, NotionalTier, Patch, Terms

MARKET_NEWS = "market"  # the kind of these notices

_TOLD = ("swap_long", "swap_short", "holidays", "expires")
_WHOSE = " (account types: "


class Line(NamedTuple):
    """One key that a patch sets on an instrument."""

    symbol: str  # "*" for every one
    key: str
    value: Any
    types: tuple[str, ...]  # those that get it


def lines_of(terms: Terms, patch: Patch) -> Iterator[Line]:
    """`terms` are those before the patch. An instrument or a type that it adds has no clients to tell yet."""
    try:
        patch = with_whole_lists(terms, patch)
    except InputError:
        return  # The list that it was to add a day to has gone, so it will be dropped when it falls due.
    for path, value in leaves(patch).items():
        if path[0] == "types" and path[2:3] == ("instruments",) and len(path) == 4 and path[1] in terms.types:
            removed = terms.types[path[1]].instruments.get(path[3], {}) if value is None else {}
            yield from (Line(path[3], key, None, (path[1],)) for key in removed)
        if not (found := instrument_key(path)) or found[0] not in ("*", *terms.instruments):
            continue
        symbol, key = found
        types: tuple[str, ...]
        if path[0] == "types":
            types = (path[1],) if path[1] in terms.types else ()
        else:
            types = tuple(
                name
                for name, each in sorted(terms.types.items())
                if key not in each.instruments.get("*", {}) and key not in each.instruments.get(symbol, {})
            )
        if types:
            yield Line(symbol, key, value, types)


def key_in_words(key: str, value: Any, now: int, zone: dt.tzinfo) -> str:
    name = key.replace("_", " ")
    if value is None:
        return f"{name} goes back to its default"
    if key == "expires":
        return f"the contract ends on {when(micros(read_as(dt.datetime, value, key), zone), zone)}"
    if key == "holidays":
        coming = [day for day in read_as(tuple[Holiday, ...], value, key) if day.date >= date_of(now, zone)]
        return "holidays: " + ("; ".join(f"{day.date} {holiday_in_words(day)}" for day in coming) or "none to come")
    if key == "leverage_by_notional":
        return f"{name}: {tiers_in_words(read_as(tuple[NotionalTier, ...], value, key))}"
    if isinstance(value, bool):
        return f"{name}: {'yes' if value else 'no'}"
    return f"{name}: {', '.join(map(str, value)) if isinstance(value, (list, tuple)) else value}"


def holiday_in_words(day: Holiday) -> str:
    edges = [f"{verb} at {time:%H:%M}" for verb, time in (("opens", day.opens), ("closes", day.closes)) if time]
    return " and ".join(edges) or "closed"


def event_in_words(terms: Terms, change: Change) -> str:
    """For a dividend, a split or a delisting."""
    if isinstance(change, Dividend):
        listed = terms.instruments.get(change.symbol)
        unit = f"{listed.quote} a unit" if listed else "a unit"
        return f"dividend: longs are paid {change.long:f} and shorts are charged {change.short:f} {unit}"
    if isinstance(change, Split) and change.reverses:
        return f"split by {change.exact(1 / change.ratio):f} reversed: volumes, prices and levels are as before it"
    if isinstance(change, Split):
        scaled = f"volumes are multiplied by {splits.in_words(change.ratio)}, and prices and levels are divided by it"
        return f"split: {scaled}{'; what does not fit the volume step is closed' if change.ratio % 1 else ''}"
    return "delisting: positions close at the last quote, and orders are cancelled"


def when(time: int, zone: dt.tzinfo) -> str:
    return f"{moment_of(time, zone):%Y-%m-%d %H:%M}"


def news_of(step: Step, change: Change, effective: int | None = None, *, is_called_off: bool = False) -> Notice | None:
    """The notice of a change that the terms in force do not hold yet. Without `effective` it applies now."""
    terms, zone, lines = step.book.facts.terms, step.book.market.zone, []
    if isinstance(change, ChangeTerms):
        for symbol, key, value, types in lines_of(terms, plain(change.patch)):
            if key in _TOLD:
                whose = "" if len(types) == len(terms.types) else f"{_WHOSE}{', '.join(types)})"
                name = "Every instrument" if symbol == "*" else symbol
                lines.append(f"{name} {key_in_words(key, value, step.now, zone)}{whose}")
    elif not (isinstance(change, Split) and change.ratio == 1):  # a split by 1 only ends a wait for quotes
        lines.append(f"{change.symbol} {event_in_words(terms, change)}")
    if not lines:
        return None
    time = when(step.now if effective is None else effective, zone)
    if is_called_off:
        subject = f"Called off: what was announced for {time}"
    else:
        subject = f"Instruments changed on {time}" if effective is None else f"Instruments change on {time}"
    return Notice(MARKET_NEWS, subject, "\n".join(lines))


def text_for(type_name: str, text: str) -> str:
    """The lines of a notice that concern one account type, without the names of the others."""
    parts = (line.partition(_WHOSE) for line in text.split("\n"))
    return "\n".join(words for words, _, whose in parts if not whose or type_name in whose[:-1].split(", "))
