"""One provider's price in one instrument.

Its updates are applied to its book, checked, and put through the spike filter. What passes becomes `trusted`, the price
that the composite may use.
"""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal, NamedTuple, Protocol

from dealdesk_common.base.times import NEVER, span
from dealdesk_common.providers.spikes import STILL_MOVING, SpikeGuard, Tolerance
from dealdesk_common.rules.last_quote import is_past_splits
from dealdesk_common.settings.providers import PriceSession
from dealdesk_proto.prices import Level
from dealdesk_proto.values import Quote, Withdrawal
from dealdesk_quote_gateway.book import ProviderBook
from dealdesk_quote_gateway.updates import Sides, Skimmed, Update

UNMADE_SPLITS_MAX = 16

# After one of the first two the provider's last good price stands. The rest withdraw it.
Fault = Literal["stale", "crossed", "behind", "not_positive", "split"]


class Watcher(Protocol):
    def raw(self, provider: str, symbol: str, time: int, bid: Decimal, ask: Decimal) -> None:
        """Each best bid and ask that a provider states, good or bad."""

    def dropped(self, provider: str, symbol: str, reason: str, count: int = 1) -> None: ...


class TrustedPrice(NamedTuple):
    bid: Decimal
    ask: Decimal
    depth: Sides | Skimmed
    stated: int  # by our clock


class Source:
    def __init__(self, provider: str, symbol: str, session: PriceSession, levels_max: int, watcher: Watcher) -> None:
        self.provider = provider
        self.book = ProviderBook(provider, session.depth)
        self.trusted: TrustedPrice | None = None
        self.held: TrustedPrice | None = None  # a jump that waits to be confirmed; meanwhile there is no trusted price
        self.cause: Withdrawal = "no_provider"  # why there is no trusted price
        self.is_out = False  # it stood still while the market left it behind
        self.was_near = False  # it has been near the published price since it last moved
        self.moved = 0  # when its bid or ask last changed
        self.heard = 0
        self.streamed = 0  # when it last spoke without being asked
        self.asked = 0
        self._symbol = symbol
        self._levels_max = levels_max
        self._watcher = watcher
        self._stale_after = span(session.stale_seconds)
        self._bad_run_max = span(session.silence_seconds)
        self._life = span(session.quote_life_seconds) if session.quote_life_seconds else NEVER
        self._guard: SpikeGuard | None = None
        self._waiting: dict[int, TrustedPrice] = {}  # the depth behind each quote in the guard
        self._count = 0
        self.has_book = False
        self._top: tuple[Level, ...] = ()  # the best level of each side, unless the last update was skimmed
        self._stood: TrustedPrice | None = None  # the last trusted price
        self._is_sound = False  # what the provider said last was a usable price
        self._ends = NEVER  # when `trusted` lapses unless a good quote comes
        self._unmade_splits: tuple[Decimal, ...] = ()  # booked by the desk since its last good price, latest first

    @property
    def due(self) -> int:
        return min(self._ends, self._guard.due) if self._guard else self._ends

    @property
    def is_quoting(self) -> bool:
        return bool(self.trusted or self.held) and not self.is_out

    def sides(self) -> Sides:
        """The depth behind the trusted price."""
        if self.trusted is None:
            return (), ()
        depth = self.trusted.depth
        return depth if isinstance(depth, tuple) else depth.sides(self.provider, self._levels_max)

    def filter_by(self, tolerance: Tolerance | None) -> None:
        if tolerance and self._guard:
            self._guard.tolerance = tolerance
        else:
            self._guard, self.held = SpikeGuard(tolerance) if tolerance else None, None

    def withdraw(self, cause: Withdrawal = "no_provider") -> bool:
        """Withdraws the provider's price. Returns False, and records no cause, if it had none."""
        had_a_word = self.trusted is not None or self.cause != "no_provider"
        if had_a_word:
            self.cause = cause
        self.trusted, self.held, self._ends = None, None, NEVER
        if self._guard:
            self._guard.restart(self._guard.reference)
        return had_a_word

    def await_split(self, ratio: Decimal) -> None:
        """A ratio of 1 says that the providers' quotes already show every split."""
        self._unmade_splits = () if ratio == 1 else (ratio, *self._unmade_splits)[:UNMADE_SPLITS_MAX]
        self.is_out = False
        self.withdraw("split")

    def take(self, now: int, update: Update, published: Quote | None, stated: int, is_late: bool) -> Iterator[None]:
        """Applies an update, and yields each time that `trusted` is set or lost. A jump shows in `held` instead.

        A provider with no price of its own yet is checked against the published one.
        """
        said, new_bid, new_ask = self._apply(update, stated)
        was_silent, self.heard = now - self.heard > STILL_MOVING, now
        if not update.was_asked_for:
            self.streamed = now
        self.has_book = said is not None
        if said is None:
            # What the guard holds is kept: some providers empty a side before each new price.
            self._is_sound = False
            self._lose("jump" if self.held else "no_provider")
            yield
            return
        self._watcher.raw(self.provider, self._symbol, now, said.bid, said.ask)
        fault = self._fault(now, update, said, published, is_late)
        self._is_sound = fault is None
        if fault:
            self._watcher.dropped(self.provider, self._symbol, fault)
            if fault == "stale" or fault == "crossed":
                self._ends = min(self._ends, now + self._bad_run_max)
            else:
                self.withdraw()
                self.cause = fault
                yield
            return
        guard = self._guard
        if self.is_out:
            if was_silent and not update.was_asked_for:
                self.is_out, self.trusted = False, None
            elif not self.held and _is_same(self._stood, said):  # a frozen provider may well repeat itself
                guard = None
        if guard is None:
            self._stand(now, said)
            yield
            return
        if (self.trusted is None or self.is_out) and not guard.held:
            guard.restart(published or guard.reference)
        self._count += 1
        spikes, was_holding, is_tick = guard.spikes, bool(guard.held), not update.was_asked_for
        quote = Quote(self._symbol, now, said.bid, said.ask, self._count)
        released = guard.take(quote, is_tick and new_bid, is_tick and new_ask)
        if was_holding or guard.held or not released:
            self._waiting[self._count] = said
            yield from self._follow(now, guard, released, spikes)
        else:
            self.held = None
            self._stand(now, said)
            yield

    def expire(self, now: int) -> Iterator[None]:
        if (guard := self._guard) and now >= guard.due:
            if self._is_sound:
                spikes = guard.spikes
                yield from self._follow(now, guard, guard.expire(now), spikes)
            else:  # the held price has not stood after all
                self.withdraw()
                yield
        if now >= self._ends:
            self.withdraw()
            yield

    def _apply(self, update: Update, stated: int) -> tuple[TrustedPrice | None, bool, bool]:
        """Gives the book's price, if it has both sides, and whether its best bid and its best ask are new."""
        book = self.book
        if skimmed := update.skimmed:
            book.apply(update)
            self._top = ()
            return TrustedPrice(skimmed.bid, skimmed.ask, skimmed, stated), True, True
        before = self._top
        if self.has_book and not (before or update.is_whole):
            before = book.best("bid", 1) + book.best("ask", 1)
        book.apply(update)
        bids, asks = book.best("bid", self._levels_max), book.best("ask", self._levels_max)
        if not (bids and asks):
            self._top = ()
            return None, False, False
        self._top = bids[0], asks[0]
        # A level that this update did not touch is still the same object.
        new_bid, new_ask = [all(level is not old for old in before) for level in self._top]
        return TrustedPrice(bids[0].price, asks[0].price, (bids, asks), stated), new_bid, new_ask

    def _fault(
        self, now: int, update: Update, said: TrustedPrice, published: Quote | None, is_late: bool
    ) -> Fault | None:
        if is_late:
            return "behind"
        if update.sent is not None and now - update.sent > self._stale_after:
            return "stale"
        if said.bid <= 0 or said.ask <= 0:
            return "not_positive"
        if said.bid > said.ask:
            return "crossed"
        if self._unmade_splits and published:
            sides = ((said.bid, published.bid), (said.ask, published.ask))
            if not all(is_past_splits(side, new, self._unmade_splits) for side, new in sides):
                return "split"
        return None

    def _follow(self, now: int, guard: SpikeGuard, released: list[Quote], spikes_before: int) -> Iterator[None]:
        if guard.spikes > spikes_before:
            self._watcher.dropped(self.provider, self._symbol, "spike", guard.spikes - spikes_before)
        self.held = None
        for quote in released:
            self._stand(now, self._waiting[quote.seq])
            yield
        self._waiting = {quote.seq: self._waiting[quote.seq] for quote in guard.held}
        if guard.held:
            self.held = self._waiting[guard.held[-1].seq]
            self._lose("jump")

    def _stand(self, now: int, said: TrustedPrice) -> None:
        if not _is_same(self._stood, said):
            self.moved, self.is_out, self.was_near = now, False, False
        self.trusted = self._stood = said
        self._unmade_splits = ()
        self.cause, self._ends = "no_provider", min(now + self._life, NEVER)

    def _lose(self, cause: Withdrawal) -> None:
        self.trusted, self.cause, self._ends = None, cause, NEVER


def _is_same(one: TrustedPrice | None, other: TrustedPrice) -> bool:
    return one is not None and one.bid == other.bid and one.ask == other.ask
