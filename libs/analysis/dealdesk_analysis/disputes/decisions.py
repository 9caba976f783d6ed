"""Decides for one deal whether it should have happened, and at what price."""

from copy import copy
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from itertools import filterfalse, islice, pairwise
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_analysis.disputes.backing import Backing, Testimony, Witnesses
from dealdesk_analysis.disputes.course import Due
from dealdesk_analysis.disputes.descriptions import LEVEL_NAMES, quoted, when
from dealdesk_analysis.disputes.evidence import Point, Span, beyond, is_good, point_of
from dealdesk_analysis.disputes.prices import Prices, Scene
from dealdesk_common.base.times import MINUTE, SECOND
from dealdesk_common.rules.pricing import PriceState
from dealdesk_proto import events as e
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.log import Search
from dealdesk_proto.values import Side

SPIKE_QUOTES_MAX = 5
SPIKE_TIME_MAX = 30 * SECOND
SPIKE_SPREADS_MIN = 5  # a smaller jump is the market's noise

_BASES = {
    "market": "These terms fill it at the market",
    "level": "These terms fill it at its level",
    "gap_market": "The quote was a gap, so it is filled at the market",
    "gap_level": "The quote was a gap, and these terms fill it at its level",
}
# The rules of disputes know fewer causes than a price has states. Any other state is a stale quote.
_CAUSES = {
    PriceState.ENDED: "out_of_hours",
    PriceState.CLOSED: "out_of_hours",
    PriceState.NO_QUOTE: "before_first_quote",
    PriceState.RESUMED: "before_first_quote",
    PriceState.SPLIT: "before_first_quote",
    PriceState.HALTED: "obvious_error",
    PriceState.BIG_MOVE: "obvious_error",
}


class Decision(NamedTuple):
    words: str
    price: Decimal | None = None  # that was due; None where it cannot be told
    asked: Decimal | None = None
    cause: str = ""  # why there should have been no deal at all
    struck: BaseQuote | None = None
    due: Due | None = None
    is_late: bool = False
    testimony: Testimony | None = None


def side_name(side: Side) -> str:
    return "ask" if side == "buy" else "bid"


def why_due(prices: Prices, due: Due, side: Side) -> str:
    last_quote, name = due.scene.spec.last_quote, LEVEL_NAMES[due.what]
    words = (
        f"The {name} at {due.level:f} {side}s, so it watches the {side_name(side)}, which first reached it at "
        f"{when(due.scene.point.time, prices.zone)} ({quoted(due.scene)})."
    )
    is_buy_stop = side == "buy" and due.level and last_quote.ask >= due.level > last_quote.bid and due.what != "tp"
    if is_buy_stop and getattr(due.item, "kind", "buy_stop") == "buy_stop":
        spread = (last_quote.ask - last_quote.bid) / due.scene.spec.point
        words += f" Charts show the bid, {spread:.0f} points lower, so on a chart the price never reached the {name}."
    if limit := getattr(due.item, "limit", None):
        return f"{words} The market was within its limit of {limit:f}, so it fills there: {due.price:f}."
    return f"{words} {_BASES[due.basis]}: {due.price:f}."


def on_spike(prices: Prices, record: e.Record, symbol: str, side: Side, struck: BaseQuote) -> Decision:
    before = prices.scene(symbol, prices.before_spike(struck, record.seq).point)
    words = (
        f"The {struck.symbol} quote of {when(struck.time, prices.zone)} (bid {struck.bid:f}, ask {struck.ask:f}) "
        "is struck as a spike."
    )
    if before.quote:
        words += f" The price before the spike is {before.price(side):f}."
    return Decision(words, before.price(side) if before.quote else None, cause="spike", struck=struck)


def not_in_the_base(prices: Prices, time: int) -> Decision:
    return Decision(f"The quote base does not hold the quote that was used at {when(time, prices.zone)}.")


def discredited(prices: Prices, record: e.Record, symbol: str, side: Side, seen: BaseQuote) -> Decision | None:
    """Says why nothing should have been done on that quote, or returns None. It may be another instrument's quote."""
    if seen.struck:
        return on_spike(prices, record, symbol, side, seen)
    scene = prices.scene_on(seen, record.seq)
    if scene.quote != seen:
        decision = _unpriced(prices, record, scene, side, seen)
    elif (testimony := on_publishing(prices, scene, seen)).backing.is_at_fault:
        decision = _unbacked(prices, record, scene, side, testimony)
    else:
        return None
    if seen.symbol != symbol:
        return decision._replace(price=prices.scene(symbol, point_of(record)).price(side))
    return decision


def on_publishing(prices: Prices, scene: Scene, seen: BaseQuote) -> Testimony:
    witnesses = Witnesses(prices.evidence, scene.spec, seen)
    return witnesses.testimony(witnesses.when_published())


def _unpriced(prices: Prices, record: e.Record, scene: Scene, side: Side, seen: BaseQuote) -> Decision:
    symbol, state = seen.symbol, scene.spec.state(scene.point.time)
    words = f"{symbol} had no market price at {when(record.time, prices.zone)}: {state.words}."
    price = _next_price(prices, record, symbol, side)
    if scene.quote and prices.breaks(symbol).holding(seen):
        words += (
            f" The quote of {when(seen.time, prices.zone)} (bid {seen.bid:f}, ask {seen.ask:f}) did not count,"
            f" and the price stood at {quoted(scene)}."
        )
        if state in (PriceState.SPLIT, PriceState.BIG_MOVE):  # the next that counts may be a day away
            price = scene.price(side)
    return Decision(words, price, cause=_CAUSES.get(state, "stale_quote"))


def _next_price(prices: Prices, record: e.Record, symbol: str, side: Side) -> Decimal | None:
    breaks = prices.breaks(symbol)
    later = filter(is_good, prices.evidence.forwards(symbol, record.time + 1))
    for quote in filterfalse(breaks.holding, later):
        scene = prices.scene_on(quote, record.seq)
        if scene.quote == quote and prices.is_backed(scene.spec, quote):
            return scene.price(side)
    return None


def _unbacked(prices: Prices, record: e.Record, scene: Scene, side: Side, testimony: Testimony) -> Decision:
    """The due price is the one that the providers had moved to, with the account's markup."""
    backing, last_quote = testimony.backing, copy(scene.spec.last_quote)
    market = _providers_price(backing, scene)
    if market and last_quote.adopt(market):
        price: Decimal | None = last_quote.price(side)
    else:
        price = _next_price(prices, record, backing.quote.symbol, side)
    return Decision(why_unbacked(prices, backing), price, cause="stale_quote", testimony=testimony)


def _providers_price(backing: Backing, scene: Scene) -> BaseQuote | None:
    """The providers' price, rounded outward as it would have been published."""
    raw, point = backing.market, scene.spec.point
    return raw and replace(raw, bid=raw.bid.quantize(point, ROUND_FLOOR), ask=raw.ask.quantize(point, ROUND_CEILING))


def why_unbacked(prices: Prices, backing: Backing) -> str:
    """Explains the fault without naming a provider, since clients read it too."""
    quote, stated, market, zone = backing.quote, backing.stated, backing.market, prices.zone
    assert stated
    words = (
        f"No provider stood by the {quote.symbol} quote of {when(quote.time, zone)} (bid {quote.bid:f}, "
        f"ask {quote.ask:f} before markup). It was last stated {(backing.time - stated.time) / SECOND:.1f} s earlier"
    )
    if backing.status == "stale" or market is None:
        return f"{words}, which is longer ago than these terms allow."
    moved = f"bid {market.bid:f}, ask {market.ask:f} at {when(market.time, zone)}"
    if backing.status == "frozen":
        return f"{words}, and was published again after the market had moved to {moved}."
    return f"{words}, and every provider that was still quoting had left it: the market was {moved}."


def at_the_market(
    prices: Prices, record: e.Record, symbol: str, side: Side, seen: BaseQuote | None, *, is_pass_through: bool = False
) -> Decision:
    """Judges a deal at the current price. A pass-through deal got a provider's own price, so it needs no backing."""
    if seen is None:
        return not_in_the_base(prices, record.time)
    if seen.struck:
        return on_spike(prices, record, symbol, side, seen)
    scene = prices.scene(symbol, point_of(record))
    state = scene.spec.state(record.time)
    if state is PriceState.HALTED and record.request and record.request.origin == "dealer":
        scene = scene if scene.quote == seen else prices.scene(symbol, point_of(record), as_seen=True)
        words = f"A dealer closed it during a halt, at the quote of {when(seen.time, prices.zone)}: {quoted(scene)}."
        return Decision(words, scene.price(side))
    if state is not PriceState.PRICED:
        return _unpriced(prices, record, scene, side, seen)
    assert scene.quote
    price = scene.price(side)
    if not scene.quote.seq and price != prices.scene_on(seen, record.seq).price(side):
        words = (
            f"The quote used was {(record.time - seen.time) / SECOND:.1f} s old. "
            f"The quote filled in from {scene.quote.source or 'another source'} shows {quoted(scene)}."
        )
        return Decision(words, price, cause="stale_quote")
    words = (
        f"A {side} is at the {side_name(side)}, and the quote of {when(seen.time, prices.zone)} was {quoted(scene)}."
    )
    if is_pass_through or not scene.quote.seq:
        return Decision(words, price)
    witnesses = Witnesses(prices.evidence, scene.spec, seen, side)
    testimony = witnesses.testimony(witnesses.when_dealt(point_of(record)))
    if testimony.backing.is_at_fault:
        return _unbacked(prices, record, scene, side, testimony)
    return Decision(words, price, testimony=testimony)


def offer_dealt_on(prices: Prices, record: e.Record) -> tuple[e.Record, e.Offer] | None:
    """With the record that made it."""
    action = record.request and record.request.action
    name = getattr(action, "quote", "") or getattr(action, "offer", "")
    since = record.time - int(prices.terms_at(record.seq).quote_seconds * SECOND) - MINUTE
    for earlier in prices.evidence.records(prices.shard, Search(0, record.account, since=since, before=record.seq)):
        for event in earlier.events:
            if isinstance(event, e.Offered) and event.offer.id == name:
                return earlier, event.offer
    return None


def on_a_firm_quote(prices: Prices, record: e.Record, symbol: str, side: Side) -> Decision:
    found = offer_dealt_on(prices, record)
    if found is None:
        return Decision("The firm quote that the client dealt on was not found in the log.")
    earlier, offer = found
    seen = prices.scene(symbol, point_of(earlier), as_seen=True)
    if (seen.spec.last_quote.bid, seen.spec.last_quote.ask) != (offer.bid, offer.ask):
        return not_in_the_base(prices, earlier.time)
    decision = at_the_market(prices, earlier, symbol, side, seen.quote)
    return decision._replace(words=f"The client dealt on a firm quote. {decision.words}")


def suspected_spike(prices: Prices, seen: BaseQuote) -> Span | None:
    """Finds a short run of quotes that gapped away and back. Only a dealer can say whether there was news."""
    evidence = prices.evidence
    earlier = filter(is_good, beyond(seen, evidence.backwards(seen.symbol, seen.time)))
    before = [seen, *islice(earlier, SPIKE_QUOTES_MAX)]
    for first, calm in pairwise(before):
        jump = max(first.bid - calm.ask, calm.bid - first.ask)
        if jump > SPIKE_SPREADS_MIN * (calm.ask - calm.bid) and 2 * abs(seen.bid - calm.bid) > jump:
            later = filter(
                is_good, beyond(seen, evidence.forwards(seen.symbol, seen.time, first.time + SPIKE_TIME_MAX))
            )
            last = seen
            for quote in islice(later, SPIKE_QUOTES_MAX):
                if 4 * abs(quote.bid - calm.bid) < jump:
                    return Span(seen.symbol, first.time, last.time, first.seq, last.seq)
                last = quote
            return None
    return None


def is_evidence_whole(prices: Prices, scene: Scene, point: Point) -> bool:
    """Whether the quote base must still have the quote behind a record that does not name it."""
    if scene.quote is None or prices.evidence.holes(scene.quote.symbol, scene.quote.time, point.time):
        return False
    later = prices.evidence.forwards(scene.quote.symbol, scene.quote.time)
    return any(quote.seq >= point.quote_seq or quote.struck or not quote.seq for quote in later)
