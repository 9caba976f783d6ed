"""Reads and corrects the quote base, with or without a running desk. Only one thread may use it."""

from collections.abc import Iterator
from itertools import islice
from typing import overload

from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.base.times import LATEST, SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import open_database
from dealdesk_common.settings.desk import Settings
from dealdesk_proto import history as h
from dealdesk_quote_gateway.quote_base.bars import Bars
from dealdesk_quote_gateway.quote_base.corrections import Corrections
from dealdesk_quote_gateway.quote_base.store import MIGRATIONS, STORE, Chunks

ANSWER_MAX = 50_000  # quotes or bars
BAR_MINUTES_MAX = 4 * 7 * 24 * 60
RECORDER_SILENT = 5 * SECOND  # then it has died, or cannot write


def refusal(question: h.HistoryQuestion, error: str) -> h.HistoryAnswer:
    if isinstance(question, h.FindQuotes):
        return h.QuotesFound(question.id, [], error=error)
    if isinstance(question, h.FindBars):
        return h.BarsFound(question.id, [], error)
    return h.QuotesCorrected(question.id, None, error)


class QuoteBase:
    def __init__(self, settings: Settings) -> None:
        self.database = open_database(settings, STORE, MIGRATIONS)
        self.published = Chunks(self.database, raw=False)
        self.raw = Chunks(self.database, raw=True)
        self.bars = Bars(self.database)
        self.corrections = Corrections(self.database)

    def close(self) -> None:
        self.database.close()

    @overload
    def answer(self, question: h.FindQuotes) -> h.QuotesFound: ...
    @overload
    def answer(self, question: h.FindBars) -> h.BarsFound: ...
    @overload
    def answer(self, question: h.StrikeQuotes | h.FillQuotes) -> h.QuotesCorrected: ...
    def answer(self, question: h.HistoryQuestion) -> h.HistoryAnswer:
        """A refusal, or a failure of the store, is in the answer's `error`."""
        try:
            match question:
                case h.FindQuotes():
                    return self._find_quotes(question)
                case h.FindBars(_, symbol, since, until, minutes, limit):
                    if not 1 <= minutes <= BAR_MINUTES_MAX:
                        raise InputError("a bar lasts from a minute to four weeks")
                    bars = self.bars.find(symbol, _bounded(since), _bounded(until), minutes, _capped(limit))
                    return h.BarsFound(question.id, bars)
                case h.StrikeQuotes(_, correction_id, symbol, since, until, who, why, first_seq, last_seq):
                    draft = h.QuoteCorrection(
                        0, correction_id, "strike", symbol, since, until, 0, who, why, clock.now()
                    )
                    return h.QuotesCorrected(question.id, self.corrections.strike(draft, first_seq, last_seq))
                case h.FillQuotes(_, correction_id, symbol, quotes, source, who, why):
                    draft = h.QuoteCorrection(0, correction_id, "fill", symbol, 0, 0, 0, who, why, clock.now(), source)
                    return h.QuotesCorrected(question.id, self.corrections.fill(draft, quotes))
        except DeskError as error:
            return refusal(question, str(error))

    def quotes(
        self, symbol: str, since: int, until: int, *, raw: bool = False, struck: bool = False, backwards: bool = False
    ) -> Iterator[h.BaseQuote]:
        """Yields the quotes of a span, both ends included.

        One that is not `live` marks where the price was withdrawn.
        """
        found = (self.raw if raw else self.published).between(symbol, since, until, backwards=backwards)
        return (quote for quote in found if struck or not quote.struck)

    def holes(self, since: int, until: int) -> list[h.Hole]:
        """The holes in a span, including one that a killed gateway has left and not yet recorded."""
        rows = self.database.rows(
            "SELECT since, until, cause FROM holes WHERE since <= ? AND until >= ?", [until, since]
        )
        now = clock.now()
        silent = "SELECT kept_until FROM keeper WHERE running = 1 AND kept_until <= ?"
        if since <= now and (row := self.database.row(silent, [min(until, now - RECORDER_SILENT)])):
            rows.append((row[0], now, "crash"))
        return [h.Hole(*row) for row in sorted(rows)]

    def _find_quotes(self, question: h.FindQuotes) -> h.QuotesFound:
        symbol, raw, struck = question.symbol, question.raw, question.struck
        since, until = _bounded(question.since), _bounded(question.until)
        stream = self.quotes(symbol, since, until, raw=raw, struck=struck)
        quotes, more = list(islice(stream, _capped(question.limit))), 0
        for quote in stream:  # an answer never ends between two quotes of one time
            if not quotes or quote.time != quotes[-1].time:
                more = quote.time
                break
            quotes.append(quote)
        before = self.quotes(symbol, 0, since - 1, raw=raw, struck=struck, backwards=True)
        earlier = list(islice(before, _capped(question.before)))[::-1]
        start = earlier[0].time if earlier else since
        holes, corrections = self.holes(start, until), self.corrections.touching(symbol, start, until)
        return h.QuotesFound(question.id, quotes, earlier, more, holes, corrections)


def _bounded(time: int) -> int:
    return min(max(time, 0), LATEST)


def _capped(limit: int) -> int:
    return min(max(limit, 0), ANSWER_MAX)
