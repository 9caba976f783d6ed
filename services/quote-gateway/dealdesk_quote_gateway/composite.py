"""One instrument's best bid and ask over all providers, and whether it may be dealt at.

When providers cross one another, one of them is behind or wrong. The side with more providers that are still moving
wins. On a tie the one that did not cause the crossing wins, until it has stood still for a moment: it is then the stale
one. A provider that is a whole spike away from the others has to outlast them for much longer.

While a provider says that the price has jumped, the price is in doubt. It stays only as long as another stands by it.
"""

from collections.abc import Callable, Collection, Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from operator import attrgetter

from msgspec.structs import replace

from dealdesk_common.base.times import MILLISECOND, NEVER, SECOND
from dealdesk_common.providers.spikes import STILL_MOVING, tolerance_for
from dealdesk_common.rules.last_quote import split_quote
from dealdesk_common.settings.providers import QuoteSettings
from dealdesk_proto.prices import Depth
from dealdesk_proto.terms import Instrument
from dealdesk_proto.values import Quote, Withdrawal
from dealdesk_quote_gateway.freshness import Freshness
from dealdesk_quote_gateway.source import Source, TrustedPrice, Watcher
from dealdesk_quote_gateway.updates import Update

CROSSING_GRACE = 250 * MILLISECOND
FAR_CROSSING_GRACE = 5 * SECOND
RESTATE_EVERY = 900 * MILLISECOND  # a price that a provider repeats is published again this often, so it does not age
ANSWER_WAIT = 400 * MILLISECOND  # how long to wait for the others' next quotes after one provider jumps
ASK_IN_DOUBT_EVERY = 500 * MILLISECOND
ASK_WAIT_MAX = 30 * SECOND  # one that does not answer is asked less and less often

_PRICE = attrgetter("price")
_CAUSES: tuple[Withdrawal, ...] = (
    "clock",
    "not_positive",
    "jump",
    "behind",
    "split",
)  # the first that applies


class Composite:
    def __init__(self, symbol: str, publish: Callable[[Quote], Quote], watcher: Watcher) -> None:
        self.symbol = symbol
        self.sources: dict[str, Source] = {}
        self.last: Quote | None = None  # the last one published
        self.reference: Quote | None = None  # what a provider's first price is judged against
        self.chosen: list[Source] = []  # those that make the price
        self.has_new_jump = False  # it is reviewed at the end of the turn, by when it may have been settled
        self.ask_at = 0
        self._publish = publish
        self._watcher = watcher
        self._point = Decimal(1)
        self._limit: Callable[[Quote], Decimal] | None = None
        self._freshness = Freshness()
        self._fresh_for = NEVER
        self._believed: list[Source] = []  # those that made the last price
        self._doubted: int | None = None  # since when
        self._review_at = NEVER

    @property
    def due(self) -> int:
        return min([self._review_at, *[source.due for source in self.sources.values()]])

    def describe(self, instrument: Instrument, settings: QuoteSettings, freshness: Freshness) -> None:
        self._point = Decimal(1).scaleb(-instrument.digits)
        tolerance = tolerance_for(instrument, settings)
        # With the spike filter off, a frozen provider must still be found out.
        usual = tolerance or tolerance_for(replace(instrument, spike_filter=None), QuoteSettings())
        self._limit = usual.limit if usual else None
        self._freshness, self._fresh_for, self.ask_at = freshness, freshness.fresh_for, 0
        for source in self.sources.values():
            source.filter_by(tolerance)

    def take(self, now: int, source: Source, update: Update, stated: int, is_late: bool = False) -> None:
        if not update.was_asked_for or self._freshness.may_renew(now, source.streamed):
            self._follow(now, source, source.take(now, update, self.reference, stated, is_late))

    def expire(self, now: int) -> None:
        for source in self.sources.values():
            if now >= source.due:
                self._follow(now, source, source.expire(now))
        if now >= self._review_at:
            self.review(now)

    def split(self, now: int, ratio: Decimal, new: Quote | None) -> None:
        """`new` is the desk's own price after the split. Ours may be that of a provider that split early."""
        self.reference = new or (self.reference and split_quote(self.reference, ratio))
        self._believed, self._doubted = [], None
        for source in self.sources.values():
            source.await_split(ratio)
        self.review(now)

    def forget_times(self) -> None:
        """Forgets all times, because they were read from a clock that is no longer trusted."""
        self._doubted, self.ask_at = None, 0
        for source in self.sources.values():
            source.moved = source.heard = source.asked = 0

    def review(self, now: int, mover: Source | None = None, late: Collection[str] = ()) -> None:
        """Publishes the best bid and ask if they have changed, or withdraws them. `late` providers are left out."""
        self.has_new_jump, self._review_at = False, NEVER
        chosen = self._choose(now, mover)
        # They still vote, or a provider that they had outvoted would come to make the price.
        if late and not (chosen := [source for source in chosen if source.provider not in late]):
            self._withdraw(now, "behind")
            return
        price = self._best(now, chosen) if chosen else None
        has_others = len(chosen) < len(self.sources)
        if has_others or self._doubted is not None:
            self._review_doubt(now, chosen, price)
        if price is None or (self._doubted is not None and not self._is_stood_by(now, chosen, self._doubted)):
            causes = [source.cause for source in self.sources.values()]
            self._withdraw(now, next((c for c in _CAUSES if c in causes), "jump" if price else "no_provider"))
        elif price.bid <= 0:
            self._withdraw(now, "not_positive")
        else:
            self.chosen = self._believed = chosen
            for source in chosen:
                source.was_near = True
            if has_others:
                self._put_out_the_frozen(now, price)
            self._offer(now, price, mover)

    def to_ask(self, now: int) -> Iterator[Source]:
        """Yields the providers to ask for a snapshot, to keep the price fresh or to settle a doubt."""
        doubted, every = self._doubted, self._freshness.renew_after
        if doubted is not None:
            every = min(every, ASK_IN_DOUBT_EVERY)
        self.ask_at = now + every // 2
        for source in self.sources.values():
            quiet = now - source.heard
            is_owed = doubted is not None and not source.held and max(source.heard, source.asked) <= doubted
            is_due = quiet >= every and now - source.asked >= max(every, min(quiet // 4, ASK_WAIT_MAX))
            if (is_owed or is_due) and source.has_book and self._freshness.may_renew(now, source.streamed):
                source.asked = now
                yield source

    def depth(self, now: int) -> Depth:
        books = [source.sides() for source in self.chosen]
        if len(books) == 1:
            return Depth(self.symbol, now, *books[0])
        bids = sorted([level for book in books for level in book[0]], key=_PRICE, reverse=True)
        asks = sorted([level for book in books for level in book[1]], key=_PRICE)
        return Depth(self.symbol, now, tuple(bids), tuple(asks))

    def _follow(self, now: int, source: Source, changes: Iterator[None]) -> None:
        for _ in changes:
            if source.is_out and source.trusted and not self._is_far(source.trusted, self.reference):
                source.is_out = False
            elif source.cause == "not_positive" and source in self.chosen:
                self._doubt(now)
            self.review(now, source)
        if source.held:
            self.has_new_jump = True

    def _choose(self, now: int, mover: Source | None) -> list[Source]:
        quoting = [source for source in self.sources.values() if source.trusted and not source.is_out]
        if len(quoting) < 2:
            return quoting
        quoting = [s for s in quoting if now - _stated(s) < self._fresh_for] or [max(quoting, key=_stated)]
        if (overlap := _overlap(quoting)) <= 0:
            return quoting
        is_far = self._limit and self.reference and overlap > self._limit(self.reference)
        grace = FAR_CROSSING_GRACE if is_far else CROSSING_GRACE
        moving = [source for source in quoting if now - source.moved < grace]
        incumbents = self._believed if self._believed == [mover] else [s for s in self._believed if s is not mover]

        def rank(source: Source) -> tuple[int, bool, int]:
            allies = sum(_overlap([source, other]) <= 0 for other in moving)
            return allies, source in moving and source in incumbents, source.moved

        chosen: list[Source] = []
        for source in sorted(quoting, key=rank, reverse=True):
            if _overlap([*chosen, source]) <= 0:
                chosen.append(source)
        if mover in quoting and mover not in chosen:
            self._watcher.dropped(mover.provider, self.symbol, "crossed")
        self._review_at = min((source.moved + grace for source in moving), default=NEVER)
        return chosen

    def _best(self, now: int, chosen: list[Source]) -> Quote:
        first, *others = _prices(chosen)
        bid = ask = first
        for price in others:
            if (price.bid, price.stated) > (bid.bid, bid.stated):
                bid = price
            if (price.ask, ask.stated) < (ask.ask, price.stated):
                ask = price
        rounded = bid.bid.quantize(self._point, ROUND_FLOOR), ask.ask.quantize(self._point, ROUND_CEILING)
        return Quote(self.symbol, now, *rounded, stated=min(bid.stated, ask.stated))

    def _review_doubt(self, now: int, chosen: list[Source], price: Quote | None) -> None:
        """A doubt lasts until a provider that makes the price has quoted again, even if the one
        that raised it is gone.
        """
        jumps = [
            said.stated
            for source in self.sources.values()
            if source not in chosen
            and (said := source.held or (None if _has_stood_still(now, source) else source.trusted))
            and (price is None or self._is_far(said, price))
        ]
        if jumps:
            self._doubt(min(jumps))
        elif self._doubted is not None and any(_stated(source) >= self._doubted for source in chosen):
            self._doubted = None

    def _doubt(self, since: int) -> None:
        if self._doubted is None:
            self._doubted, self.ask_at = since, 0

    def _is_stood_by(self, now: int, chosen: list[Source], doubted: int) -> bool:
        sources = self.sources.values()
        last_move, is_held = max(source.moved for source in sources), any(source.held for source in sources)
        until = 0
        for source in chosen:
            # One that was outvoted does not come to be believed because the others' next quote is held.
            is_outlier = is_held and source not in self._believed and self._is_far(source.trusted, self.reference)
            if not is_outlier and last_move - source.moved < FAR_CROSSING_GRACE:
                stated = _stated(source)
                until = max(until, min(stated + STILL_MOVING, NEVER if stated > doubted else doubted + ANSWER_WAIT))
        if now < until:
            self._review_at = min(self._review_at, until)
        return now < until

    def _put_out_the_frozen(self, now: int, price: Quote) -> None:
        for source in self.sources.values():
            if source.trusted and not source.is_out and source not in self.chosen:
                if not self._is_far(source.trusted, price):
                    source.was_near = True
                elif _has_stood_still(now, source):
                    source.is_out = True
                    self._watcher.dropped(source.provider, self.symbol, "frozen")

    def _offer(self, now: int, price: Quote, mover: Source | None) -> None:
        last = self.last
        if not (last and last.live and last.bid == price.bid and last.ask == price.ask) or (
            (now - last.time >= RESTATE_EVERY and mover in self.chosen)
            or (now - last.stated >= self._fresh_for and price.stated > last.stated)
        ):
            self.last = self.reference = last = self._publish(price)
        if now < last.stated + self._fresh_for < self._review_at:
            self._review_at = last.stated + self._fresh_for

    def _withdraw(self, now: int, cause: Withdrawal) -> None:
        self.chosen = []
        if self.last and self.last.cause != cause:
            self.last = self._publish(replace(self.last, time=now, live=False, cause=cause))

    def _is_far(self, said: TrustedPrice | None, price: Quote | None) -> bool:
        if not (said and price and self._limit):
            return False
        return max(abs(said.bid - price.bid), abs(said.ask - price.ask)) > self._limit(price)


def _has_stood_still(now: int, source: Source) -> bool:
    """Whether a provider that is far from the price has been left behind by it. If not, it jumped and may be right."""
    return source.is_out or source.was_near or now - _stated(source) >= FAR_CROSSING_GRACE


def _stated(source: Source) -> int:
    return source.trusted.stated if source.trusted else 0


def _prices(sources: list[Source]) -> list[TrustedPrice]:
    return [source.trusted for source in sources if source.trusted]


def _overlap(sources: list[Source]) -> Decimal:
    """How far the highest bid is above the lowest ask. Above 0, the providers cross."""
    prices = _prices(sources)
    return max(price.bid for price in prices) - min(price.ask for price in prices)
