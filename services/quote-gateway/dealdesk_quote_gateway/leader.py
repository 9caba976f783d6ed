"""What the quote gateway does while it leads: it feeds the core from the sessions, and keeps the prices' metrics."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import get_args

from prometheus_client import Counter, Gauge

from dealdesk_common.base.errors import nearest
from dealdesk_common.base.times import SECOND
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.providers.link import ProviderLink
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.prices import Quotes
from dealdesk_proto.values import Withdrawal
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.feed import Feed
from dealdesk_quote_gateway.instruments import InstrumentFollower
from dealdesk_quote_gateway.quote_base.recorder import Recorder
from dealdesk_quote_gateway.stream import QuoteStream

_RECEIVED = Counter("dealdesk_quotes_received_total", "Best bids and asks stated by a provider", ["provider"])
_DROPPED = Counter("dealdesk_quotes_dropped_total", "Providers' quotes that were not used", ["provider", "reason"])
_SPIKES = Counter("dealdesk_spikes_total", "Quotes that the spike filter dropped", ["provider", "symbol"])
_PUBLISHED = Counter("dealdesk_quotes_published_total", "Quotes published")
_REFUSED = Counter("dealdesk_price_requests_refused_total", "Requests that a provider refused", ["provider"])
_AGE = Gauge("dealdesk_quote_age_seconds", "Since a provider stated the price, or since the start", ["symbol"])
_LIVE = Gauge("dealdesk_instrument_live", "1 while some provider gives the instrument a price", ["symbol"])
_WITHDRAWN = Gauge("dealdesk_price_withdrawn", "1 while the price is withdrawn for this cause", ["symbol", "cause"])
_WITHDRAWALS = Counter("dealdesk_price_withdrawals_total", "Times that a price was withdrawn", ["cause"])
_LAG = Gauge("dealdesk_provider_lag_seconds", "How late a provider's last price was read", ["provider"])
_QUOTING = Gauge("dealdesk_provider_instruments", "Instruments in which a provider has a good price", ["provider"])
_CLOCK_LEAD = Gauge("dealdesk_clock_lead_seconds", "How far our clock is ahead of a provider's", ["provider"])
_CLOCK_WRONG = Gauge("dealdesk_clock_error_seconds", "How far the clock is ahead while providers contradict it; else 0")
LEADERS_GAUGES = (_AGE, _LIVE, _WITHDRAWN, _LAG, _QUOTING, _CLOCK_LEAD, _CLOCK_WRONG)
_REASONS = ("crossed", "stale", "spike", "not_positive", "malformed", "unknown_symbol", "behind", "split", "frozen")


class Leader:
    def __init__(
        self,
        now: int,
        settings: Settings,
        links: Mapping[str, ProviderLink],
        recorder: Recorder,
        follower: InstrumentFollower,
        stream: QuoteStream,
    ) -> None:
        sessions = {name: provider.prices for name, provider in settings.providers.items() if provider.prices}
        self._settings, self.links, self._recorder = settings, links, recorder
        self.gateway = QuoteGateway(now, settings.topology, sessions, settings.quotes, self, follower, stream)
        self._feeds = {name: Feed(name, settings.providers[name], self.gateway, self, _refused) for name in sessions}
        self._received = {name: _RECEIVED.labels(name) for name in sessions}
        self._uncounted = dict.fromkeys(sessions, 0)  # a counter takes a lock, so it is told once a turn
        self._fresh: dict[str, float] = {}
        self._causes: dict[str, str] = {}  # of the prices that are withdrawn
        self._quoting = dict.fromkeys(sessions, False)
        self._verdict = self.gateway.witnesses.verdict
        self._gauge_interval = Interval(SECOND // 2)
        for gauge in (_AGE, _LIVE, _WITHDRAWN):
            gauge.clear()  # of what an earlier turn as the leader left
        for name in sessions:
            for reason in _REASONS:
                _DROPPED.labels(name, reason)
        for cause in get_args(Withdrawal):
            _WITHDRAWALS.labels(cause)

    def raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        self._uncounted[provider] += 1
        self._recorder.keep_raw(provider, symbol, time, bid, ask)

    def dropped(self, provider: str, symbol: str, reason: str, count: int = 1) -> None:
        _DROPPED.labels(provider, reason).inc(count)
        if reason == "spike":
            _SPIKES.labels(provider, symbol).inc(count)
            log.info("spike dropped", provider=provider, symbol=symbol, quotes=count)
        elif reason == "frozen":
            log.info("provider stood still while the price moved", provider=provider, symbol=symbol)

    def hear(self, now: int, provider: str, heard: str | bool, arrived: int) -> None:
        """Takes a message from a provider, or whether its session is now logged on."""
        if isinstance(heard, str):
            self._feeds[provider].hear(now, heard, max(0, now - arrived))
        else:
            self._feeds[provider].set_state(now, heard)

    def tend_sessions(self, now: int) -> None:
        for name, feed in self._feeds.items():
            if (sent := self.links[name].take_peer_time()) is not None:
                self.gateway.hear_time(now, name, sent)
            if outgoing := feed.drain(now):
                self.links[name].send_all(outgoing)

    def record(self, now: int, sends: list[Send]) -> None:
        for name, count in self._uncounted.items():
            if count:
                self._received[name].inc(count)
                self._uncounted[name] = 0
        for _, message in sends:
            if isinstance(message, Quotes) and message.quotes:
                _PUBLISHED.inc(len(message.quotes))
                self._recorder.publish(message.quotes)
                for quote in message.quotes:
                    if quote.cause:
                        _WITHDRAWALS.labels(quote.cause).inc()
        if self._gauge_interval(now):
            self._report(now)
            self._report_the_clock(now)

    def _report(self, now: int) -> None:
        composites = self.gateway.composites
        if composites.keys() != self._fresh.keys():
            self._warn_of_unknown_symbols()
        for symbol in self._fresh.keys() - composites.keys():
            del self._fresh[symbol]
            _AGE.remove(symbol)
            _LIVE.remove(symbol)
            self._report_cause(symbol, "")
        for symbol, composite in composites.items():
            last = composite.last
            if last and last.live:
                self._fresh[symbol] = last.stated
            _AGE.labels(symbol).set(max(0, now - self._fresh.setdefault(symbol, now)) / SECOND)
            _LIVE.labels(symbol).set(bool(last and last.live))
            self._report_cause(symbol, last.cause if last else "no_provider")
        for name, provider in self.gateway.providers.items():
            _LAG.labels(name).set(0 if provider.is_silent else provider.lag.delay / SECOND)
        for health in self.gateway.health().providers:
            _QUOTING.labels(health.provider).set(health.quoting)
            if bool(health.quoting) != self._quoting[health.provider]:
                self._quoting[health.provider] = bool(health.quoting)
                is_shut = self.links[health.provider].is_shut
                tell: Callable[..., object] = log.info if health.quoting or is_shut else log.warning
                tell("provider is quoting" if health.quoting else "provider dropped out", provider=health.provider)

    def _report_cause(self, symbol: str, cause: str) -> None:
        if (before := self._causes.pop(symbol, None)) and before != cause:
            _WITHDRAWN.remove(symbol, before)
        if cause:
            self._causes[symbol] = cause
            _WITHDRAWN.labels(symbol, cause).set(1)

    def _report_the_clock(self, now: int) -> None:
        witnesses = self.gateway.witnesses
        check = witnesses.check(now)
        self._recorder.clock_confirmed = now if check.verdict == "confirmed" else 0
        _CLOCK_WRONG.set(check.error / SECOND)
        for name in self.links:
            _CLOCK_LEAD.labels(name).set(witnesses.leads.get(name, 0) / SECOND)
        if check.verdict != self._verdict:
            self._verdict = check.verdict
            tell: Callable[..., object] = log.info if check.verdict == "confirmed" else log.warning
            tell("the clock was checked against the providers", verdict=check.verdict, ahead=check.error / SECOND)

    def _warn_of_unknown_symbols(self) -> None:
        known = {symbol.upper() for symbol in self.gateway.instruments}
        for name, provider in self._settings.providers.items():
            for symbol in dict.fromkeys((*provider.instruments, *provider.symbols, *provider.contract_units)):
                if symbol != "*" and symbol.upper() not in known:
                    log.warning(f"providers.{name}: the terms list no {symbol}; {nearest(symbol, known)}")


def _refused(provider: str, symbol: str, why: str) -> None:
    _REFUSED.labels(provider).inc()
    log.warning("the provider refused a request for prices", provider=provider, symbol=symbol, why=why[:200])
