"""Our side of one provider's price session, as text in and text out.

It subscribes to the instruments, acknowledges quotes where asked, and probes a quiet provider by requesting a snapshot.
"""

from collections import ChainMap
from collections.abc import Callable
from itertools import count

from dealdesk_common.base.times import MINUTE, SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.messaging.core import Interval
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import ProviderSettings
from dealdesk_quote_gateway.book import ProviderBook
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.market_data import MarketDataReader, head_of
from dealdesk_quote_gateway.skimming import Skimmer
from dealdesk_quote_gateway.source import Watcher
from dealdesk_quote_gateway.updates import Update

ASK_AGAIN_AFTER = 2 * SECOND  # when refused; it doubles each time
ASK_AGAIN_AFTER_MAX = 5 * MINUTE
PROBE_SILENT_EVERY = 30 * SECOND  # once it has dropped out, as over a weekend
PROBES_REMEMBERED = 10_000

_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE = "0", "1", "2"


class Feed:
    def __init__(
        self,
        name: str,
        provider: ProviderSettings,
        gateway: QuoteGateway,
        watcher: Watcher,
        refused: Callable[[str, str, str], None],
    ) -> None:
        """`refused` is told the provider, the symbol if known, and the provider's words."""
        self._name, self._provider, self._gateway = name, provider, gateway
        self._state = gateway.providers[name]
        self._session = self._state.session
        self._refused = refused
        self._instruments = gateway.instruments
        self._requests: dict[str, str] = {}  # the symbol of each subscription
        self._probes: dict[str, str] = {}
        self._unanswered: dict[str, int] = {}  # when each probe was sent
        self._retries: dict[str, tuple[int, int]] = {}  # when a refused symbol is asked for again, and the wait
        self._ids = count(1)
        self._outgoing: list[tuple[str, str]] = []
        self._probe_interval = Interval(self._state.silence_max // 2)
        self._slow_probe_interval = Interval(PROBE_SILENT_EVERY)
        self._last_symbol = ""
        self._reader = reader = MarketDataReader(
            Dialect(provider, self._instruments),
            ChainMap(self._requests, self._probes),
            self._owner_of,
            self._session,
            lambda reason: watcher.dropped(name, "", reason),
        )
        self._skimmer = Skimmer(self._reader)
        self._readers = {"W": reader.snapshot, "X": reader.increment, "i": reader.mass_quote, "Z": reader.cancellation}

    def set_state(self, now: int, is_logged_on: bool) -> None:
        for table in (self._requests, self._probes, self._unanswered, self._retries, self._outgoing):
            table.clear()
        self._ids, self._last_symbol = count(1), ""
        if is_logged_on:
            self._gateway.connected(now, self._name)
            self._subscribe_all()
        else:
            self._gateway.disconnected(now, self._name)

    def hear(self, now: int, text: str, waited: int = 0) -> None:
        """`waited` is how long ago the message arrived."""
        if skimmed := self._skimmer.skim(text):
            self._take(now, [skimmed[0]], skimmed[1], waited)
            return
        pairs = fix.pairs(text)
        head = head_of(pairs, (268, 296))
        kind = head.get(35, "")
        if kind not in self._readers:
            if kind in ("Y", "3", "j"):
                self._take_refusal(now, head)
            elif kind == "4":
                self._take_loss(now)
            return
        if kind == "i" and 117 in head:
            self._outgoing.append(("b", fix.body((117, head[117]), (297, 0))))
        # A message that is sent again is as old as its first sending.
        updates = self._readers[kind](pairs, fix.time_of(head.get(122) or head.get(52)))
        if 122 in head:
            updates = [update._replace(is_resent=True) for update in updates]
        self._take(now, updates, head.get(262, "") if kind == "W" else "", waited)

    def _take(self, now: int, updates: list[Update], request: str, waited: int) -> None:
        """`request` is a snapshot's MDReqID."""
        was_silent = self._state.is_silent and self._last_symbol
        for update in updates:
            self._last_symbol = update.symbol
            if request in self._unanswered:
                self._take_answer(now, update, self._unanswered.pop(request), waited)
                continue
            self._gateway.update(now, self._name, update, waited)
            if update.symbol in self._retries and update.symbol in self._requests.values():
                del self._retries[update.symbol]
        if was_silent and updates and self._session.probe:
            self._ask_for_the_rest(now)

    def drain(self, now: int) -> list[tuple[str, str]]:
        """The type and body of each message to send."""
        if self._gateway.instruments is not self._instruments:
            self._follow_the_terms()
        if self._state.is_connected:
            for symbol, (due, wait) in self._retries.items():
                if due and now >= due:
                    self._retries[symbol] = (0, wait)
                    self._subscribe(symbol)
            is_quiet = now - self._state.last_quote > self._state.silence_max // 2
            interval = self._slow_probe_interval if self._state.is_silent else self._probe_interval
            if is_quiet and self._session.probe and self._last_symbol in self._names and interval(now):
                self._state.wanted.add(self._last_symbol)
            for symbol in sorted(self._state.wanted) if self._session.probe else ():
                if symbol in self._names and symbol not in self._retries:
                    self._probe(now, symbol)
        self._state.wanted.clear()
        outgoing, self._outgoing = self._outgoing, []
        return outgoing

    @property
    def _names(self) -> dict[str, str]:
        return self._reader.dialect.names

    def _take_answer(self, now: int, answer: Update, asked: int, waited: int) -> None:
        """Compares a probe's snapshot with a book that was built from increments.

        The snapshot may not name its levels as the stream does, so it cannot replace the book. If the two agree, the
        book is confirmed. If not, we have lost track, and subscribe again.
        """
        symbol, source = answer.symbol, self._state.sources.get(answer.symbol)
        if answer.sent is not None and not answer.is_resent:
            self._state.lag.answered(now, answer.sent, asked)
        if source is None or (self._session.style == "snapshot" and not source.book.has_changes):
            self._gateway.update(now, self._name, answer._replace(was_asked_for=True), waited)
            return
        told = ProviderBook(self._name)
        told.apply(answer)
        if told.top() == source.book.top():
            self._gateway.update(now, self._name, Update(symbol, [], sent=answer.sent, was_asked_for=True), waited)
        else:
            self._start_afresh(now, symbol)

    def _take_loss(self, now: int) -> None:
        """Messages were lost and will not be sent again. A book that is made of changes has missed some."""
        for symbol in list(self._requests.values()):
            source = self._state.sources.get(symbol)
            if source and (source.book.has_changes or (self._session.style != "snapshot" and source.has_book)):
                self._start_afresh(now, symbol)

    def _start_afresh(self, now: int, symbol: str) -> None:
        self._gateway.withdrawn(now, self._name, symbol)
        self._unsubscribe(symbol)
        self._subscribe(symbol)

    def _ask_for_the_rest(self, now: int) -> None:
        """After a silence, asks for the other prices, since one that does not move would never be sent again."""
        for symbol in self._requests.values():
            if symbol != self._last_symbol:
                self._probe(now, symbol)

    def _owner_of(self, key: str) -> str | None:
        return next((symbol for symbol, source in self._state.sources.items() if source.book.holds(key)), None)

    def _take_refusal(self, now: int, fields: fix.Fields) -> None:
        request = fields.get(262) or fields.get(379, "")
        if request in self._probes:
            return
        symbol = self._requests.pop(request, "")
        if symbol not in self._retries:
            self._refused(self._name, symbol, fields.get(58) or f"reason {fields.get(281) or fields.get(373, '?')}")
        if symbol:
            _, waited = self._retries.get(symbol, (0, 0))
            wait = min(2 * waited, ASK_AGAIN_AFTER_MAX) or ASK_AGAIN_AFTER
            self._retries[symbol] = (now + wait, wait)
            self._gateway.withdrawn(now, self._name, symbol)

    def _follow_the_terms(self) -> None:
        self._instruments = self._gateway.instruments
        dialect = Dialect(self._provider, self._instruments)
        for symbol, name in self._names.items():
            if dialect.names.get(symbol) != name:
                self._unsubscribe(symbol)
        self._reader.dialect = dialect
        self._retries.clear()
        if self._state.is_connected:
            self._subscribe_all()

    def _subscribe_all(self) -> None:
        subscribed = set(self._requests.values())
        for symbol in self._names:
            if symbol not in subscribed:
                self._subscribe(symbol)

    def _subscribe(self, symbol: str) -> None:
        request = str(next(self._ids))
        self._requests[request] = symbol
        self._request(request, _SUBSCRIBE, symbol)

    def _unsubscribe(self, symbol: str) -> None:
        for request in [request for request, other in self._requests.items() if other == symbol]:
            del self._requests[request]
            self._request(request, _UNSUBSCRIBE, symbol)

    def _probe(self, now: int, symbol: str) -> None:
        request = str(next(self._ids))
        self._probes[request], self._unanswered[request] = symbol, now
        if len(self._probes) > PROBES_REMEMBERED:
            oldest = next(iter(self._probes))
            del self._probes[oldest]
            self._unanswered.pop(oldest, None)
        self._request(request, _SNAPSHOT, symbol)

    def _request(self, request: str, kind: str, symbol: str) -> None:
        session = self._session
        update_type = None if kind == _SNAPSHOT else int(session.style != "snapshot")
        start = fix.body((262, request), (263, kind), (264, session.depth), (265, update_type))
        instrument = fix.body(*self._reader.dialect.instrument_fields(symbol))
        self._outgoing.append(("V", start + fix.body((267, 2), (269, 0), (269, 1), (146, 1)) + instrument))
