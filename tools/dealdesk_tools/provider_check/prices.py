"""Takes the provider's prices through a quote gateway of its own, and says what became of them."""

from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.prices import Depth, Depths
from dealdesk_proto.terms import Instrument
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.feed import Feed
from dealdesk_tools.provider_check.connection import Connection, turns
from dealdesk_tools.provider_check.steps import Result, Step, refusal_setting

NAMES_SHOWN_MAX = 8

_SNAPSHOT = "0"
_SETTINGS_BY_FAULT = {
    "unknown_symbol": "{provider}.symbol_style or symbols",
    "stale": "{session}.stale_seconds, or this machine's clock",
    "crossed": "{session}.style or zero_size, since old levels may be staying in our book",
    "behind": "{session}.depth",
}


class PriceCheck:
    def __init__(
        self, settings: Settings, name: str, instruments: dict[str, Instrument], connection: Connection
    ) -> None:
        provider = settings.providers[name]
        assert provider.prices
        self._name, self._session, self._connection = name, provider.prices, connection
        self._symbols = list(Dialect(provider, instruments).names)
        self._depths: dict[str, Depth] = {}
        self._faults: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()
        self._refusal: fix.Fields = {}  # the latest
        self._lead: int | None = None  # of the provider's clock over ours
        self._probes: set[str] = set()  # the ids of our requests for a snapshot
        self._is_up = self._is_probe_answered = False
        self._gateway = QuoteGateway(clock.now(), settings.topology, {name: provider.prices}, settings.quotes, self)
        self._gateway.list_instruments(clock.now(), instruments)
        self._feed = Feed(name, provider, self._gateway, self, lambda *_: None)

    def raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        """The depth tells more."""

    def dropped(self, provider: str, symbol: str, reason: str, count: int = 1) -> None:
        self._faults[reason] += count

    def depth(self, symbol: str) -> Depth | None:
        depth = self._depths.get(symbol)
        return depth if depth and depth.bids and depth.asks else None

    def turn(self) -> None:
        """To be called often, also while orders are checked: they need a price of the moment."""
        link = self._connection.link
        if link.is_logged_on != self._is_up:
            self._is_up = not self._is_up
            self._feed.set_state(clock.now(), self._is_up)
        for heard in self._connection.take():
            fields = fix.parse(heard.text)
            self._kinds[fields[35]] += 1
            if fields[35] in ("Y", "3", "j"):
                self._refusal = fields
            elif fields[35] == "W" and self._probes:
                # Some leave the request's id out of every snapshot.
                self._is_probe_answered |= 262 not in fields or fields[262] in self._probes
            if (sent := fix.time_of(fields.get(52))) is not None:
                self._lead = sent - heard.time
            now = clock.now()
            self._feed.hear(now, heard.text, max(0, now - heard.time))
        if outgoing := self._feed.drain(clock.now()):
            link.send_all(outgoing)
            requests = (fix.parse(body) for _, body in outgoing)
            self._probes.update(request[262] for request in requests if request.get(263) == _SNAPSHOT)
        for _, message in self._gateway.drain(clock.now()):
            if isinstance(message, Depths):
                self._depths.update((depth.symbol, depth) for depth in message.depths)

    def steps(self, seconds: float) -> Iterator[Step]:
        for _ in turns(seconds):
            self.turn()
            refused = sum(self._kinds[kind] for kind in ("Y", "3", "j"))
            if len(self._priced()) + refused >= len(self._symbols):
                break
        yield self._quotes(seconds)
        if self._lead is not None:
            is_near = abs(self._lead) < SECOND
            words = f"its clock is {abs(self._lead) / SECOND:.3f} s {'ahead of' if self._lead > 0 else 'behind'} ours"
            yield Step(
                "prices: clock", "ok" if is_near else "warning", words, "" if is_near else self._setting("stale")
            )
        if priced := self._priced():
            yield self._snapshot(priced[0], seconds)
        for fault, count in sorted(self._faults.items()):
            yield Step("prices: dropped", "warning", f"{count} as {fault.replace('_', ' ')}", self._setting(fault))

    def _priced(self) -> list[str]:
        return [symbol for symbol in self._symbols if self.depth(symbol)]

    def _quotes(self, seconds: float) -> Step:
        priced = self._priced()
        missing = [symbol for symbol in self._symbols if symbol not in priced]
        words, change = f"{len(priced)} of {len(self._symbols)} instruments", ""
        if priced:
            depth = self._depths[priced[0]]
            size = f"{fix.plain(units)} units" if (units := depth.bids[0].units) else "no size given"
            words += f"; {depth.symbol} {depth.bids[0].price:f}/{depth.asks[0].price:f}, {size}"
        if missing:
            words += f"; none for {', '.join(missing[:NAMES_SHOWN_MAX])}{'...' * (len(missing) > NAMES_SHOWN_MAX)}"
            if self._refusal:
                words += f"; it said: {fix.clean(self._refusal.get(58, 'no text')[:200])}"
                change = refusal_setting(self._connection.where, self._refusal, "V")
            elif not self._kinds:
                words += f"; it sent nothing in {seconds:g} s, and its market may be closed"
            elif not priced:
                fault = next(iter(self._faults), "")
                change = self._setting(fault) or f"{self._connection.where}.style or zero_size"
            change = change or f"providers.{self._name}.instruments, symbol_style or symbols"
        result: Result = "failed" if not priced else "warning" if missing else "ok"
        return Step("prices: quotes", result, words, change)

    def _snapshot(self, symbol: str, seconds: float) -> Step:
        name, change = "prices: snapshot", f"{self._connection.where}.probe = false"
        if not self._session.probe:
            return Step(name, "skipped", "probe is off, so a price that stands still goes stale")
        self._refusal = {}
        self._gateway.providers[self._name].wanted.add(symbol)
        for _ in turns(seconds):
            self.turn()
            if self._is_probe_answered:
                return Step(name, "ok", f"it answers a request for one of {symbol}")
            if self._refusal and (371 in self._refusal or self._refusal.get(281, "0") != "0"):
                return Step(name, "failed", f"refused: {fix.clean(self._refusal.get(58, 'no text')[:200])}", change)
        return Step(name, "warning", f"no answer in {seconds:g} s", change)

    def _setting(self, fault: str) -> str:
        return _SETTINGS_BY_FAULT.get(fault, "").format(
            session=self._connection.where, provider=f"providers.{self._name}"
        )
