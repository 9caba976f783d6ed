"""Puts a file's ticks into the quote base."""

import re
import uuid
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import HOUR, iso
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.runtime import clock
from dealdesk_proto.history import QuoteCorrection
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_quote_gateway.quote_base.corrections import FILL_QUOTES_MAX
from dealdesk_tools.cli.ticks.survey import Survey, showing_progress

SORTED_AT_ONCE = 50_000
BATCH_MAX = 5_000  # a running gateway waits for each

_IN_WORD = "[A-Z0-9&$']"


def symbol_among(given: str, known: Collection[str]) -> str:
    """Finds a symbol in any letter case, with or without a slash."""
    for symbol in (given, *known):
        if symbol in known and symbol.upper().replace("/", "") == given.strip().upper().replace("/", ""):
            return symbol
    raise InputError(f"there is no instrument {given}; {nearest(given, known)}")


def instruments_for(found: Survey, given: str | None, known: Collection[str]) -> dict[str, str]:
    """The desk's instrument for each of the file's symbols that is wanted."""
    file = found.file
    if given:
        symbol = symbol_among(given, known)
        named = [name for name in found.spans if name == symbol.upper()]
        # A vendor's own name for it, such as EURUSDm, will do; another instrument's will not.
        if not named and len(found.spans) == 1 and not found.spans.keys() & set(known):
            named = list(found.spans)
        if not named:
            raise InputError(f"{file.path}: has no ticks of {symbol}, only of {', '.join(sorted(found.spans)[:10])}")
        return {named[0]: symbol}
    if "" not in found.spans:
        try:
            return {name: symbol_among(name, known) for name in found.spans}
        except InputError as error:
            raise InputError(f"{file.path}: {error}; give --symbol") from error
    guesses = {_named_in(name, known) for name in file.names}
    if len(found.spans) > 1 or len(guesses) > 1 or not (guess := guesses.pop()):
        raise InputError(
            f"{file.path}: neither its rows nor its name tell one of the desk's instruments; give --symbol"
        )
    return {"": guess}


def _named_in(path: str, known: Collection[str]) -> str | None:
    for part in reversed(Path(path).absolute().parts[-2:]):
        found = [s for s in known if re.search(rf"(?<!{_IN_WORD}){re.escape(s.upper())}(?!{_IN_WORD})", part.upper())]
        # A file of US500.Z27 also has the word US500.
        if named := [s for s in found if not any(s != other and s.upper() in other.upper() for other in found)]:
            return named[0] if len(named) == 1 else None
    return None


def _source(file: TickFile) -> str:
    return file.path.absolute().name.encode(errors="replace").decode()


def import_ticks(base: QuoteBase, found: Survey, instruments: dict[str, str], who: str, why: str) -> Counter[str]:
    """Gives how many were added for each instrument. Run again after a failure, it adds what is missing."""
    now, source = clock.now(), _source(found.file)
    drafts = {}
    for name, symbol in instruments.items():
        since, until = found.spans[name]
        if until > now:
            raise InputError(f"{found.file.path}: its tick at {iso(until)} is in the future; is --zone right?")
        drafts[symbol] = QuoteCorrection(0, uuid.uuid4().hex, "fill", symbol, since, until, 0, who, why, now, source)
    added: Counter[str] = Counter(dict.fromkeys(drafts, 0))
    with showing_progress(found.file, "Importing"):
        for batch in _batches(_quotes(found.file, instruments)):
            added[batch[0].symbol] += base.corrections.take_in(drafts[batch[0].symbol], batch)
    return added


def fill_hole(
    base: QuoteBase, file: TickFile, instruments: dict[str, str], span: tuple[int, int], who: str, why: str
) -> QuoteCorrection:
    (symbol,) = instruments.values()
    inside = (quote for quote in _quotes(file, instruments) if span[0] <= quote.time <= span[1])
    quotes = list(islice(inside, FILL_QUOTES_MAX + 1))
    if not quotes:
        raise InputError(f"{file.path}: has no ticks from {iso(span[0])} to {iso(span[1])}")
    if len(quotes) > FILL_QUOTES_MAX:
        raise InputError(f"a fill takes {FILL_QUOTES_MAX:,} quotes at most; for more use `dealdesk ticks import`")
    draft = QuoteCorrection(0, uuid.uuid4().hex, "fill", symbol, *span, 0, who, why, clock.now(), _source(file))
    return base.corrections.fill(draft, quotes)


def _quotes(file: TickFile, instruments: dict[str, str]) -> Iterator[Quote]:
    return (Quote(instruments[name], time, bid, ask) for time, bid, ask, name in file if name in instruments)


def _batches(quotes: Iterator[Quote]) -> Iterator[list[Quote]]:
    """Groups quotes into batches, each of one instrument and one hour."""
    while some := sorted(islice(quotes, SORTED_AT_ONCE), key=attrgetter("symbol", "time")):
        for _, hour in groupby(some, lambda quote: (quote.symbol, quote.time // HOUR)):
            while batch := list(islice(hour, BATCH_MAX)):
                yield batch
