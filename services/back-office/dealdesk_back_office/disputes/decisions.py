"""Whether a deal was called for, and at what price."""

from decimal import Decimal
from itertools import islice, pairwise
from typing import NamedTuple

from dealdesk_back_office.disputes.course import Due
from dealdesk_back_office.disputes.evidence import Point, Span, point_of
from dealdesk_back_office.disputes.prices import Prices, Scene
from dealdesk_back_office.disputes.words import LEVEL_NAMES, quoted, when
from dealdesk_common.rules import amounts, standing
from dealdesk_common.rules.times import MINUTE, SECOND
from dealdesk_common.state.changes import POSITION_CHANGE
from dealdesk_proto import events as e
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Position, Side

SPIKE_QUOTES_MAX = 5
SPIKE_TIME_MAX = 30 * SECOND
SPIKE_SPREADS_MIN = 5  # a smaller jump is the market's noise

_BASES = {
    "market": "These terms fill it at the market",
    "level": "These terms fill it at its level",
    "gap_market": "The quote was a gap, so it is filled at the market",
    "gap_level": "The quote was a gap, and these terms fill it at its level",
}


class Decision(NamedTuple):
    words: str
    price: Decimal | None = None  # that was due; None where it cannot be told
    asked: Decimal | None = None
    cause: str = ""  # why there should have been no deal at all
    struck: BaseQuote | None = None
    due: Due | None = None
    is_late: bool = False


def side_name(side: Side) -> str:
    return "ask" if side == "buy" else "bid"


def why_due(prices: Prices, due: Due, side: Side) -> str:
    ticker, name = due.scene.listing.ticker, LEVEL_NAMES[due.what]
    words = (
        f"The {name} at {due.level:f} {side}s, so it watches the {side_name(side)}, which first reached it at "
        f"{when(due.scene.point.time, prices.zone)} ({quoted(due.scene)})."
    )
    is_buy_stop = side == "buy" and due.level and ticker.ask >= due.level > ticker.bid and due.what != "tp"
    if is_buy_stop and getattr(due.item, "kind", "buy_stop") == "buy_stop":
        spread = (ticker.ask - ticker.bid) / due.scene.listing.point
        words += f" Charts show the bid, {spread:.0f} points lower, so on a chart the price never reached the {name}."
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


def at_the_market(prices: Prices, record: e.Record, symbol: str, side: Side, seen: BaseQuote | None) -> Decision:
    if seen is None:
        return not_in_the_base(prices, record.time)
    if seen.struck:
        return on_spike(prices, record, symbol, side, seen)
    scene = prices.scene(symbol, point_of(record))
    if cause := _unpriced(scene):
        later = prices.evidence.forwards(symbol, record.time + 1)
        scenes = (prices.scene_on(quote, record.seq) for quote in later if not quote.struck)
        first = next((each for each in scenes if each.quote and each.quote.time > record.time), None)
        words = f"There was no market price at {when(record.time, prices.zone)}: {cause.replace('_', ' ')}."
        return Decision(words, first.price(side) if first else None, cause=cause)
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
    return Decision(words, price)


def _unpriced(scene: Scene) -> str:
    listing, time = scene.listing, scene.point.time
    reason = listing.unpriced(time, despite_halt=True)
    if reason is Reason.MARKET_CLOSED:
        return "out_of_hours"
    if reason is None:
        return ""
    session = listing.ticker.hours.session_at(time)
    return "stale_quote" if scene.quote and session and scene.quote.time >= session[0] else "before_first_quote"


def on_a_firm_quote(prices: Prices, record: e.Record, symbol: str, side: Side) -> Decision:
    name = getattr(record.request and record.request.action, "quote", "")
    since = record.time - int(prices.terms_at(record.seq).quote_seconds * SECOND) - MINUTE
    for earlier in prices.evidence.records(prices.shard, Search(0, record.account, since=since, before=record.seq)):
        for offer in (event.offer for event in earlier.events if isinstance(event, e.Offered)):
            if offer.id == name:
                seen = prices.scene(symbol, point_of(earlier), as_seen=True)
                if (seen.listing.ticker.bid, seen.listing.ticker.ask) != (offer.bid, offer.ask):
                    return not_in_the_base(prices, earlier.time)
                decision = at_the_market(prices, earlier, symbol, side, seen.quote)
                return decision._replace(words=f"The client dealt on a firm quote. {decision.words}")
    return Decision("The firm quote that the client dealt on was not found in the log.")


def stopped_out(prices: Prices, record: e.Record, symbol: str, side: Side) -> Decision | None:
    """None if the margin level had been passed, whatever was struck."""
    figures = next((event for event in record.events if isinstance(event, e.StopOut)), None)
    if figures is None:
        return None
    terms, point = prices.terms_at(record.seq), point_of(record)
    if not standing.is_passed(terms, terms.stop_out_level, figures.equity, figures.margin):
        return Decision(f"The margin level had not passed {terms.stop_out_level:f}%.", cause="obvious_error")
    positions = _held_before(prices, record)
    symbols = {position.symbol for position in positions}
    last = (prices.scene(each, point, as_seen=True).quote for each in sorted(prices.related(symbols, record.seq)))
    struck = next((quote for quote in last if quote and quote.struck), None)
    if struck is None:
        return None
    seen, mended = prices.tariff(symbols, point, as_seen=True), prices.tariff(symbols, point)
    equity = figures.equity
    for position in positions:
        if seen.listings[position.symbol].ticker.quote and mended.listings[position.symbol].ticker.quote:
            equity += amounts.floating_profit(mended, prices.currency, position)
            equity -= amounts.floating_profit(seen, prices.currency, position)
    if standing.is_passed(terms, terms.stop_out_level, equity, figures.margin):
        return None
    decision = on_spike(prices, record, symbol, side, struck)
    return decision._replace(words=f"{decision.words} Without it equity was {equity:f}, and no stop-out was due.")


def _held_before(prices: Prices, record: e.Record) -> list[Position]:
    key = ("held", prices.shard, record.seq)
    if key not in prices.evidence.worked_out:
        held: dict[int, Position] = {}
        for earlier in prices.evidence.records(prices.shard, Search(0, record.account, before=record.seq)):
            for event in earlier.events:
                before, after = POSITION_CHANGE.get(type(event), lambda _: (None, None))(event)
                if before:
                    del held[before.ticket]
                if after:
                    held[after.ticket] = after
        prices.evidence.worked_out[key] = list(held.values())
    positions: list[Position] = prices.evidence.worked_out[key]
    return positions


def suspected_spike(prices: Prices, seen: BaseQuote) -> Span | None:
    """The quote is one of a few that gapped away and gapped back. Only a dealer knows whether there was news."""
    evidence = prices.evidence

    def is_good(quote: BaseQuote) -> bool:
        return quote.live and not quote.struck

    earlier = filter(is_good, evidence.backwards(seen.symbol, seen.time - 1))
    before = [seen, *islice(earlier, SPIKE_QUOTES_MAX)]
    for first, calm in pairwise(before):
        jump = max(first.bid - calm.ask, calm.bid - first.ask)
        if jump > SPIKE_SPREADS_MIN * (calm.ask - calm.bid) and 2 * abs(seen.bid - calm.bid) > jump:
            later = filter(is_good, evidence.forwards(seen.symbol, seen.time + 1, first.time + SPIKE_TIME_MAX))
            last = seen
            for quote in islice(later, SPIKE_QUOTES_MAX):
                if 4 * abs(quote.bid - calm.bid) < jump:
                    return Span(seen.symbol, first.time, last.time)
                last = quote
            return None
    return None


def is_evidence_whole(prices: Prices, scene: Scene, point: Point) -> bool:
    """For a record that does not say which quote it was decided on: can the base have lost that quote?"""
    if scene.quote is None or prices.evidence.holes(scene.quote.symbol, scene.quote.time, point.time):
        return False
    later = prices.evidence.forwards(scene.quote.symbol, scene.quote.time)
    return any(quote.seq >= point.quote_seq or quote.struck or not quote.seq for quote in later)
