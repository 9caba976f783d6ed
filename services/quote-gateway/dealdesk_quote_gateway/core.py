"""The quote gateway's core: providers' updates go in, and numbered quotes, depth and health come out.

Besides a core's usual messages, it is told of each provider's session through `connected`, `disconnected` and `update`.
"""

from collections.abc import Mapping
from decimal import Decimal

from dealdesk_common.base.times import MILLISECOND, SECOND, span
from dealdesk_common.base.topology import Topology
from dealdesk_common.messaging.core import DEPTH_READERS, EVERYONE, HEARTBEAT_EVERY, Interval, Send
from dealdesk_common.rules.market import Market
from dealdesk_common.settings.providers import PriceSession, QuoteSettings
from dealdesk_proto.prices import Depths, FeedHealth, ProviderHealth, ReadInstruments, ReadQuotes
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote, Withdrawal
from dealdesk_proto.wire import Message
from dealdesk_quote_gateway.composite import Composite
from dealdesk_quote_gateway.freshness import Freshness, freshness_in
from dealdesk_quote_gateway.instruments import InstrumentFollower
from dealdesk_quote_gateway.lag import Lag
from dealdesk_quote_gateway.rush import OLD_IN_A_RUSH, Rush
from dealdesk_quote_gateway.source import Source, Watcher
from dealdesk_quote_gateway.stream import QuoteStream
from dealdesk_quote_gateway.updates import Update
from dealdesk_quote_gateway.witnesses import Witnesses

TIMERS_EVERY = 50 * MILLISECOND


class Unwatched:
    def raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        pass

    def dropped(self, provider: str, symbol: str, reason: str, count: int = 1) -> None:
        pass


class Provider:
    def __init__(self, session: PriceSession) -> None:
        self.session = session
        self.silence_max = span(session.silence_seconds)
        self.sources: dict[str, Source] = {}
        self.is_connected = False
        self.is_silent = True
        self.last_quote = 0
        self.heard_times = 0, 0  # of its last update, by our clock and by its own
        self.lag = Lag()
        self.lag_interval = Interval(SECOND)
        self.wanted: set[str] = set()  # the symbols for which its session is to ask a snapshot


class QuoteGateway:
    is_ready = True  # it serves from the start, whether or not there are terms or providers
    is_busy = False

    def __init__(
        self,
        now: int,
        topology: Topology,
        sessions: Mapping[str, PriceSession],
        settings: QuoteSettings,
        watcher: Watcher | None = None,
        follower: InstrumentFollower | None = None,
        stream: QuoteStream | None = None,
    ) -> None:
        """One that takes over is given the `follower` and the `stream` that it kept as a standby."""
        self.providers = {name: Provider(session) for name, session in sessions.items()}
        self.instruments: dict[str, Instrument] = {}  # a new object whenever they change
        self.composites: dict[str, Composite] = {}
        self.follower = follower or InstrumentFollower(topology.logs(0))
        self.stream = stream or QuoteStream(now, settings.ring_quotes)
        self.witnesses = Witnesses(now, has_providers=bool(sessions))
        self.rush = Rush()
        self._late: set[str] = set()
        self._held_back: set[str] = set()  # the symbols whose price lacks a provider that is late in a rush
        self._settings = settings
        self._watcher = watcher or Unwatched()
        self._followed = 0
        self._changed: dict[str, Composite] = {}
        self._answers: list[Send] = []
        self._heartbeat = Interval(HEARTBEAT_EVERY)
        self._timers = Interval(TIMERS_EVERY)
        if self.follower.has_started and self.follower.seq:
            self._follow(now)

    def connected(self, now: int, provider: str) -> None:
        self.disconnected(now, provider)
        self.providers[provider].is_connected = True

    def disconnected(self, now: int, provider: str) -> None:
        self._watch_the_clock(now)
        self.providers[provider].is_connected = False
        self._drop_out(now, self.providers[provider])
        for source in self.providers[provider].sources.values():
            source.book.clear()

    def update(self, now: int, provider: str, update: Update, waited: int = 0) -> None:
        """`waited` is how long ago the message arrived."""
        state = self.providers[provider]
        if state.is_connected and (source := state.sources.get(update.symbol)):
            times = now, now if update.sent is None else update.sent
            if times != state.heard_times:  # a burst's messages share their times, and a repeat tells nothing
                state.heard_times = times
                self.hear_time(now, provider, times[1])
            if not self.stream.is_clock_sound:
                source.book.apply(update)  # later changes build on it
                return
            state.last_quote, state.is_silent = now, False
            stated = self._when_stated(now, state, update, waited)
            self.rush.count(now, stated)
            composite = self._changed[update.symbol] = self.composites[update.symbol]
            composite.take(now, source, update, stated, state.lag.is_behind)

    def hear_time(self, now: int, provider: str, sent: int) -> None:
        """Checks our clock against the SendingTime of any message from a provider."""
        self._watch_the_clock(now)
        self.witnesses.hear(now, provider, sent)
        self._follow_the_verdict(now)

    def withdrawn(self, now: int, provider: str, symbol: str) -> None:
        """The provider has refused or ended a subscription."""
        if source := self.providers[provider].sources.get(symbol):
            composite = self._changed[symbol] = self.composites[symbol]
            composite.take(now, source, Update(symbol, [], is_whole=True), now)

    def receive(self, now: int, sender: str, message: Message) -> None:
        if isinstance(message, ReadQuotes):
            self._watch_the_clock(now)
            self._answers.append(Send(sender, self.stream.read(message.after, self.witnesses.check(now))))
        elif isinstance(message, ReadInstruments):
            if self._followed and self._followed != message.after:
                self._answers.append(Send(sender, self.follower.news()))
        else:
            self.follower.receive(now, message)
            if self.follower.has_started and self.follower.seq != self._followed:
                self._follow(now)

    def drain(self, now: int) -> list[Send]:
        self._watch_the_clock(now)
        if self._timers(now):
            self._expire(now)
        for composite in self._changed.values():
            if composite.has_new_jump:
                composite.review(now)
        late = self._find_the_late(now)
        is_heartbeat = self._heartbeat(now)
        sends, self._answers = self._answers, []
        # Depth goes first, so that the hedger has it by the time that a quote has triggered an order.
        if changed := self._changed | self.composites if is_heartbeat else self._changed:
            sends.append(Send(DEPTH_READERS, Depths([composite.depth(now) for composite in changed.values()])))
            self._changed = {}
        if late:
            self._hold_back(now, late)
        sends += self.stream.drain(is_heartbeat, self.witnesses.check(now))
        if is_heartbeat:
            sends += [Send(readers, self.health()) for readers in (EVERYONE, DEPTH_READERS)]
        return sends + self.follower.drain(now)

    def health(self) -> FeedHealth:
        return FeedHealth(
            [
                ProviderHealth(name, p.is_connected, p.last_quote, sum(s.is_quoting for s in p.sources.values()))
                for name, p in self.providers.items()
            ]
        )

    def list_instruments(
        self, now: int, instruments: dict[str, Instrument], freshness: Mapping[str, Freshness] | None = None
    ) -> None:
        self.instruments = instruments
        for symbol in [symbol for symbol in self.composites if symbol not in instruments]:
            self._withdraw(now, self.composites.pop(symbol))
            for provider in self.providers.values():
                del provider.sources[symbol]
        for symbol, instrument in instruments.items():
            if symbol not in self.composites:
                self.composites[symbol] = self._compose(symbol)
            self.composites[symbol].describe(instrument, self._settings, (freshness or {}).get(symbol, Freshness()))
            self.composites[symbol].review(now)

    def split(self, now: int, symbol: str, ratio: Decimal, new: Quote | None) -> None:
        """Applies a split that the desk has booked. `new` is the desk's last price after the split."""
        if composite := self.composites.get(symbol):
            composite.split(now, ratio, new)
            self._changed[symbol] = composite
            for provider in self.providers.values():
                if not provider.is_silent:
                    provider.wanted.add(symbol)

    def _compose(self, symbol: str) -> Composite:
        composite = Composite(symbol, self.stream.add, self._watcher)
        composite.reference = self.follower.mark_of(symbol)
        for name, provider in self.providers.items():
            source = Source(name, symbol, provider.session, self._settings.depth_levels, self._watcher)
            composite.sources[name] = provider.sources[symbol] = source
        return composite

    def _follow(self, now: int) -> None:
        follower = self.follower
        self.stream.stay_ahead_of(follower.quote_seq)
        is_starting, self._followed = not self._followed, follower.seq
        if follower.terms.instruments is not self.instruments:
            self.list_instruments(now, follower.terms.instruments, freshness_in(Market(follower.terms)))
        for split in follower.take_splits(now, is_starting=is_starting):
            self.split(now, split.symbol, split.ratio, split.new)

    def _when_stated(self, now: int, provider: Provider, update: Update, waited: int) -> int:
        """When the provider stated the update, by our clock.

        If its messages come more than a second late, it is withdrawn from every instrument, since they share one
        connection.
        """
        lag = provider.lag
        if update.is_resent and update.sent is not None:
            return min(now - waited, lag.by_our_clock(update.sent))
        was_behind = lag.is_behind
        lag.measure(now, update.sent, waited)
        if lag.is_behind:
            if not was_behind:
                self._withdraw_provider(now, provider, "behind")
            if provider.lag_interval(now):  # the time that the answer takes tells a lag from a changed clock
                provider.wanted.add(update.symbol)
        elif was_behind:
            provider.wanted.update(symbol for symbol, source in provider.sources.items() if source.has_book)
        return now - lag.delay

    def _find_the_late(self, now: int) -> set[str]:
        """The providers that are read too late for a rush. When one catches up, its prices count again."""
        self.rush.look(now)
        providers = self.providers.items() if self.rush.is_on else ()
        late = {name for name, provider in providers if provider.lag.delay > OLD_IN_A_RUSH and not provider.is_silent}
        if self._held_back and not self._late <= late:
            for symbol in sorted(self._held_back & self.composites.keys()):
                self._changed[symbol] = self.composites[symbol]
                self.composites[symbol].review(now)
            self._held_back.clear()
        self._late = late
        return late

    def _hold_back(self, now: int, late: set[str]) -> None:
        """Takes late providers out of each price, in the same message that carries their quotes.

        Those quotes still trigger orders and are stored, but no request is ever dealt at one of them.
        """
        for symbol, composite in self.composites.items():
            if any(source.provider in late for source in composite.chosen):
                composite.review(now, late=late)
                self._held_back.add(symbol)

    def _watch_the_clock(self, now: int) -> None:
        if self.witnesses.has_stepped(now):
            self._follow_the_verdict(now)

    def _follow_the_verdict(self, now: int) -> None:
        """No price is published on a clock that the providers have not confirmed, so none bears a wrong time."""
        is_sound = self.witnesses.verdict in ("confirmed", "unchecked")
        was_sound, self.stream.is_clock_sound = self.stream.is_clock_sound, is_sound
        if was_sound and not is_sound:
            for provider in self.providers.values():
                provider.last_quote, provider.lag = min(provider.last_quote, now), provider.lag.after_a_step()
                provider.is_silent = True
            for composite in self.composites.values():
                self._withdraw(now, composite, "clock")
                composite.forget_times()
        elif is_sound and not was_sound:
            for composite in self.composites.values():
                self._withdraw(now, composite)

    def _expire(self, now: int) -> None:
        for provider in self.providers.values():
            if not provider.is_silent and abs(now - provider.last_quote) > provider.silence_max:
                self._drop_out(now, provider)
        for symbol, composite in self.composites.items():
            if composite.due <= now:
                composite.expire(now)
                self._changed[symbol] = composite
            if composite.ask_at <= now:
                for source in composite.to_ask(now):
                    provider = self.providers[source.provider]
                    if not (provider.is_silent or provider.lag.is_behind):
                        provider.wanted.add(symbol)

    def _drop_out(self, now: int, provider: Provider) -> None:
        provider.is_silent = True
        self._withdraw_provider(now, provider, "no_provider")

    def _withdraw_provider(self, now: int, provider: Provider, cause: Withdrawal) -> None:
        for symbol, source in provider.sources.items():
            if source.withdraw(cause):
                self._changed[symbol] = self.composites[symbol]
                self.composites[symbol].review(now)

    def _withdraw(self, now: int, composite: Composite, cause: Withdrawal = "no_provider") -> None:
        for source in composite.sources.values():
            source.withdraw(cause)
        composite.review(now)
        self._changed[composite.symbol] = composite
