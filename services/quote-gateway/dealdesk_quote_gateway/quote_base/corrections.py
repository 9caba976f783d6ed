"""Corrects the quote base, by striking bad quotes and filling holes.

Each correction is written together with who made it and why. A struck quote is marked, never deleted.
"""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

from msgspec.structs import astuple, replace

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import HOUR, LATEST, MINUTE, iso
from dealdesk_common.runtime.database import Database
from dealdesk_proto.history import BaseQuote, QuoteCorrection, is_in_span
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.quote_base.bars import Bars
from dealdesk_quote_gateway.quote_base.store import Chunks, by_minute, is_good, minute_of, writing

STRIKE_SPAN_MAX = HOUR
FILL_QUOTES_MAX = 100_000
TEXT_CHARS_MAX = 1_000
IMPORT_GAP = MINUTE  # a shorter silence is normal, and is not filled from another source

_COLUMNS = ", ".join(QuoteCorrection.__struct_fields__)
_time = attrgetter("time")


class Corrections:
    """Each method takes a draft: a `QuoteCorrection` that has no number and no count yet."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._chunks = Chunks(database, raw=False)
        self._bars = Bars(database)

    def touching(self, symbol: str, since: int, until: int) -> list[QuoteCorrection]:
        return self._where("symbol = ? AND since <= ? AND until >= ?", [symbol, until, since])

    def all(self) -> list[QuoteCorrection]:
        return self._where("number > 0", [])

    def not_noted(self) -> list[QuoteCorrection]:
        """The corrections that have not yet been noted in the server log."""
        return self._where("noted = 0", [])

    def mark_noted(self, correction: QuoteCorrection) -> None:
        self._database.execute("UPDATE mends SET noted = 1 WHERE number = ?", [correction.number])

    def strike(self, draft: QuoteCorrection, first_seq: int = 0, last_seq: int = 0) -> QuoteCorrection:
        _check(draft)
        if draft.until - draft.since > STRIKE_SPAN_MAX:
            raise InputError("a strike covers an hour at most")
        with writing(self._database):
            if first := self._repeated(draft):
                return first
            span = minute_of(draft.since), minute_of(draft.until) + MINUTE - 1
            around = list(self._chunks.between(draft.symbol, *span))
            ends = draft.since, draft.until, first_seq, last_seq
            hit = [index for index, q in enumerate(around) if is_good(q) and is_in_span(q, *ends)]
            if hit:
                correction = self._record(replace(draft, quotes=len(hit)))
                for index in hit:
                    around[index] = replace(around[index], struck=correction.number)
                self._rewrite(draft, {minute: quotes for (_, minute), quotes in by_minute(around).items()})
                return correction
        raise InputError(f"{draft.symbol} has no quote to strike from {iso(draft.since)} to {iso(draft.until)}")

    def fill(self, draft: QuoteCorrection, quotes: Sequence[Quote]) -> QuoteCorrection:
        """Adds all the quotes or none. Their span must have no good quote already."""
        if not 0 < len(quotes) <= FILL_QUOTES_MAX:
            raise InputError(f"a fill takes from 1 to {FILL_QUOTES_MAX:,} quotes, not {len(quotes):,}")
        draft = replace(draft, since=min(map(_time, quotes)), until=max(map(_time, quotes)))
        _check(draft, quotes)
        with writing(self._database):
            if first := self._repeated(draft):
                return first
            present = next(filter(is_good, self._chunks.between(draft.symbol, draft.since, draft.until)), None)
            if present is None:
                self._add(draft, quotes)
                return self._record(replace(draft, quotes=len(quotes)))
        raise InputError(f"that is no hole: {draft.symbol} has a quote at {iso(present.time)}")

    def take_in(self, draft: QuoteCorrection, quotes: Sequence[Quote]) -> int:
        """Imports one batch, which lies in the draft's span.

        Returns how many quotes fell in gaps, and so were added.
        """
        _check(draft, quotes)
        label = _label(draft)
        with writing(self._database):
            low, high = min(map(_time, quotes)) - IMPORT_GAP, max(map(_time, quotes)) + IMPORT_GAP
            around = list(self._chunks.between(draft.symbol, low, high))
            others = [q.time for q in around if is_good(q) and q.source != label]
            struck = {q.time for q in around if q.struck}
            new = [q for q in quotes if q.time not in struck and _is_in_gap(q.time, others)]
            if new:
                self._add(draft, new)
                correction = self._repeated(draft) or self._record(draft)
                self._database.execute(
                    "UPDATE mends SET quotes = quotes + ? WHERE number = ?", [len(new), correction.number]
                )
            return len(new)

    def _add(self, draft: QuoteCorrection, quotes: Sequence[Quote]) -> None:
        label = _label(draft)
        added = by_minute(BaseQuote(draft.symbol, q.time, q.bid, q.ask, source=label) for q in quotes)
        merged = {key[1]: sorted(self._chunks.minute(*key) + new, key=_time) for key, new in added.items()}
        self._rewrite(draft, merged)

    def _rewrite(self, draft: QuoteCorrection, minutes: dict[int, list[BaseQuote]]) -> None:
        for minute, quotes in minutes.items():
            self._chunks.replace(draft.symbol, minute, quotes, draft.time)
        self._bars.rebuild(draft.symbol, minutes, draft.time)

    def _repeated(self, draft: QuoteCorrection) -> QuoteCorrection | None:
        first = next(iter(self._where("id = ?", [draft.id])), None)
        if first and replace(first, number=0, quotes=0, time=draft.time) != draft:
            raise InputError(f"another correction has the id {draft.id}")
        return first

    def _record(self, draft: QuoteCorrection) -> QuoteCorrection:
        correction = replace(draft, number=self._database.rows("SELECT COALESCE(MAX(number), 0) + 1 FROM mends")[0][0])
        values = astuple(correction)
        self._database.execute(f"INSERT INTO mends ({_COLUMNS}, noted) VALUES ({'?, ' * len(values)}0)", values)
        return correction

    def _where(self, condition: str, values: Sequence[object]) -> list[QuoteCorrection]:
        rows = self._database.rows(f"SELECT {_COLUMNS} FROM mends WHERE {condition} ORDER BY number", values)
        return [QuoteCorrection(*row) for row in rows]


def _label(correction: QuoteCorrection) -> str:
    """With the time, so that an import can tell its own quotes from those of an earlier run on the same file."""
    return f"{correction.source}, added {iso(correction.time)}"


def _is_in_gap(time: int, others: Sequence[int]) -> bool:
    after = bisect_left(others, time)
    if after < len(others) and others[after] == time:
        return False
    return after in (0, len(others)) or others[after] - others[after - 1] >= IMPORT_GAP


def _check(draft: QuoteCorrection, quotes: Sequence[Quote] = ()) -> None:
    texts = {"an id": draft.id, "an instrument": draft.symbol, "who makes it": draft.who, "a reason": draft.why}
    for what, text in (texts | ({"a source": draft.source} if quotes else {})).items():
        if not text.strip() or len(text) > TEXT_CHARS_MAX or any(c == "\0" or "\ud800" <= c <= "\udfff" for c in text):
            raise InputError(f"a {draft.kind} needs {what}, as text of at most {TEXT_CHARS_MAX:,} characters")
    if not 0 <= draft.since <= draft.until < LATEST:
        raise InputError("the span must not end before it begins, and must lie between 1970 and 2200")
    if quotes and draft.until > draft.time:
        raise InputError(f"the quote at {iso(draft.until)} is in the future; is its time zone right?")
    for quote in quotes:
        if not (is_sane(quote.bid) and is_sane(quote.ask) and 0 < quote.bid <= quote.ask):
            raise InputError(f"the quote at {iso(quote.time)} is not a price: {quote.bid} / {quote.ask}")
