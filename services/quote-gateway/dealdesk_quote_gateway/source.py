"""One provider's price in one instrument: its book goes in, and what can be trusted of it stands."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple, Protocol

from dealdesk_common.rules.spikes import SpikeGuard, Tolerance
from dealdesk_common.rules.times import NEVER, SECOND, span
from dealdesk_common.settings.providers import PriceSession
from dealdesk_proto.prices import Level
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.book import ProviderBook
from dealdesk_quote_gateway.updates import Update

# While a jump waits to be confirmed, the price before it is dealt on for no longer than this.
DOUBT_MAX = 3 * SECOND


class Watcher(Protocol):
    def raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        """Each best bid and ask that a provider states, good or bad."""

    def dropped(self, provider: str, symbol: str, reason: str, count: int = 1) -> None: ...


class Standing(NamedTuple):
    bids: tuple[Level, ...]
    asks: tuple[Level, ...]

    @property
    def bid(self) -> Decimal:
        return self.bids[0].price

    @property
    def ask(self) -> Decimal:
        return self.asks[0].price


class Source:
    def __init__(self, provider: str, symbol: str, session: PriceSession, levels_max: int, watcher: Watcher) -> None:
        self.provider = provider
        self.book = ProviderBook(provider)
        self.standing: Standing | None = None
        self.moved = 0  # when its bid or ask last changed
        self._symbol = symbol
        self._levels_max = levels_max
        self._watcher = watcher
        self._stale_after = span(session.stale_seconds)
        self._bad_run_max = span(session.silence_seconds)
        self._life = span(session.quote_life_seconds) if session.quote_life_seconds else NEVER
        self._guard: SpikeGuard | None = None
        self._waiting: dict[int, Standing] = {}  # the depth behind each quote in the guard
        self._count = 0
        self._top: tuple[Level, Level] | None = None
        self._is_sound = False  # what the provider said last was a usable price
        self._ends = NEVER  # when `standing` lapses unless a good quote comes

    @property
    def due(self) -> int:
        return min(self._ends, self._guard.due) if self._guard else self._ends

    def filter_by(self, tolerance: Tolerance | None) -> None:
        if tolerance and self._guard:
            self._guard.tolerance = tolerance
        else:
            self._guard = SpikeGuard(tolerance) if tolerance else None

    def withdraw(self) -> None:
        self.standing, self._ends = None, NEVER
        if self._guard:
            self._guard.restart(self._guard.reference)

    def take(self, now: int, update: Update, published: Quote | None) -> Iterator[None]:
        """Pauses each time that `standing` is set. With no price of its own, it is judged against the published one."""
        self.book.apply(update)
        stated = Standing(self.book.best("bid", self._levels_max), self.book.best("ask", self._levels_max))
        if not (stated.bids and stated.asks):
            # What the guard holds is kept: some providers empty a side before each new price.
            self._top, self._is_sound, self.standing, self._ends = None, False, None, NEVER
            yield
            return
        before, top = self._top, (stated.bids[0], stated.asks[0])
        self._top = top
        self._watcher.raw(self.provider, self._symbol, now, stated.bid, stated.ask)
        fault = self._fault(now, update, stated)
        self._is_sound = fault is None
        if fault:
            self._watcher.dropped(self.provider, self._symbol, fault)
            self._ends = min(self._ends, now + self._bad_run_max)
            return
        guard = self._guard
        if guard is None:
            self._stand(now, stated)
            yield
            return
        if self.standing is None and not guard.held:
            guard.restart(published or guard.reference)
        # A level that this update did not touch is still the same object.
        new_bid, new_ask = (not update.was_asked_for and (before is None or top[i] is not before[i]) for i in (0, 1))
        self._count += 1
        self._waiting[self._count] = stated
        spikes = guard.spikes
        released = guard.take(Quote(self._symbol, now, stated.bid, stated.ask, self._count), new_bid, new_ask)
        yield from self._follow(now, guard, released, spikes)

    def expire(self, now: int) -> Iterator[None]:
        if (guard := self._guard) and now >= guard.due:
            spikes = guard.spikes
            if not self._is_sound:  # the held price has not stood after all
                guard.restart(guard.reference)
            yield from self._follow(now, guard, guard.expire(now), spikes)
        if now >= self._ends:
            self.standing, self._ends = None, NEVER
            yield

    def _fault(self, now: int, update: Update, stated: Standing) -> str | None:
        if update.sent is not None and now - update.sent > self._stale_after:
            return "stale"
        if stated.bid <= 0 or stated.ask <= 0:
            return "not_positive"
        return "crossed" if stated.bid > stated.ask else None

    def _follow(self, now: int, guard: SpikeGuard, released: list[Quote], spikes_before: int) -> Iterator[None]:
        if guard.spikes > spikes_before:
            self._watcher.dropped(self.provider, self._symbol, "spike", guard.spikes - spikes_before)
        for quote in released:
            self._stand(now, self._waiting[quote.seq])
            yield
        self._waiting = {quote.seq: self._waiting[quote.seq] for quote in guard.held}
        if guard.held:
            self._ends = min(self._ends, now + DOUBT_MAX)

    def _stand(self, now: int, stated: Standing) -> None:
        old = self.standing
        if old is None or old.bid != stated.bid or old.ask != stated.ask:
            self.moved = now
        self.standing, self._ends = stated, min(now + self._life, NEVER)
