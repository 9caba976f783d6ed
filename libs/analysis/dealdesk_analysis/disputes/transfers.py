"""Judges whether a transfer between currencies was converted at usable rates."""

from decimal import Decimal

from dealdesk_analysis.disputes import decisions
from dealdesk_analysis.disputes.backing import Witnesses
from dealdesk_analysis.disputes.descriptions import when
from dealdesk_analysis.disputes.evidence import point_of
from dealdesk_analysis.disputes.findings import Finding, Inquiry
from dealdesk_analysis.disputes.prices import Prices, Scene
from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.decimals import round_money, smallest_unit
from dealdesk_common.rules.pricing import Conditions, PriceState
from dealdesk_common.rules.rates import Rates, pairs_among
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.remedies import TicketHistory
from dealdesk_proto.values import Remittance


def remittance_in(record: e.Record) -> Remittance | None:
    return next((event.remittance for event in record.events if isinstance(event, e.TransferSent)), None)


def is_converted(record: e.Record) -> bool:
    sent = remittance_in(record)
    return sent is not None and any(isinstance(x, e.Posted) and x.currency != sent.currency for x in record.events)


def inquire(prices: Prices, record: e.Record, sent: Remittance) -> Inquiry:
    inquiry = Inquiry(prices, "", [record], TicketHistory(0))
    if sent.currency == prices.currency:
        inquiry.remarks.append("Both accounts are kept in one currency, so no rate was used.")
        return inquiry
    if main_currency(sent.currency) == main_currency(prices.currency):
        inquiry.remarks.append("One account is kept in hundredths of the other's currency, so no rate was used.")
        return inquiry
    point = point_of(record)
    pairs = pairs_among(prices.setting.terms_at(record.seq)[1].instruments, (prices.currency, sent.currency))
    used = _route_used(prices, record, sent, [prices.scene(symbol, point, as_seen=True) for symbol in pairs])
    if not used:
        inquiry.doubts.append(decisions.not_in_the_base(prices, record.time).words)
        return inquiry
    inquiry.symbol = used[0].spec.symbol
    made = f"{sent.sent:f} {prices.currency} became {sent.amount:f} {sent.currency}"
    made += f" through {' and '.join(scene.spec.symbol for scene in used)}."
    scenes = {symbol: prices.scene(symbol, point) for symbol in pairs}
    faults = {symbol: _fault(inquiry, record, scenes[symbol], symbol in _symbols(used)) for symbol in pairs}
    why = " ".join(filter(None, (faults[symbol] for symbol in _symbols(used))))
    rates = _rates(list(scenes.values()), record.time)
    fair = rates.priced_route(prices.currency, sent.currency) and _converted(prices, rates, sent)
    if not why or (fair and _comes_to(fair, sent)):
        inquiry.remarks.append(made)
    elif _came_back(prices, record, sent):
        inquiry.remarks.append(f"{made} {why} The other account refused it, so the money went back.")
    else:
        finding = Finding(f"bad_transfer:{record.seq}", "bad_transfer", point, f"{made} {why}", "stale_quote")
        if fair:
            finding.words += f" The rates of that moment give {round_money(fair, sent.currency):f} {sent.currency}."
            finding.owed = round_money(sent.sent * (fair - sent.amount) / fair, prices.currency)
        inquiry.findings.append(finding)
    return inquiry


def _symbols(scenes: list[Scene]) -> list[str]:
    return [scene.spec.symbol for scene in scenes]


def _rates(scenes: list[Scene], time: int) -> Rates:
    specs = (scene.spec for scene in scenes)
    return Rates(((x.instrument.base or "", x.instrument.quote, x.last_quote) for x in specs), Conditions(time))


def _converted(prices: Prices, rates: Rates, sent: Remittance) -> Decimal:
    return rates.convert(sent.sent, prices.currency, sent.currency, high=False)


def _comes_to(unrounded: Decimal, sent: Remittance) -> bool:
    """Allows rounding either way, since a small transfer is rounded down."""
    return abs(unrounded - sent.amount) < smallest_unit(sent.currency)


def _route_used(prices: Prices, record: e.Record, sent: Remittance, scenes: list[Scene]) -> list[Scene]:
    """Finds the conversion route, which the log does not name: the one whose published quotes give that exact sum."""
    by_last_quote = {scene.spec.last_quote: scene for scene in scenes}
    routes = _rates(scenes, record.time).routes(prices.currency, sent.currency)
    for legs in ([by_last_quote[last_quote] for last_quote, _ in route] for route in routes):
        if all(leg.quote for leg in legs) and _comes_to(_converted(prices, _rates(legs, record.time), sent), sent):
            return legs
    return []


def _fault(inquiry: Inquiry, record: e.Record, scene: Scene, was_used: bool) -> str:
    """Says why the pair's quote was not a valid rate, if so. The scene is left with the providers' price, or none."""
    prices, symbol, last_quote = inquiry.prices, scene.spec.symbol, scene.spec.last_quote
    state, seen = last_quote.state(record.time), prices.scene(symbol, scene.point, as_seen=True).quote
    if state is PriceState.CLOSED or seen is None:  # a closed market does not move, so nobody gained by it
        return ""
    if seen.struck:
        return f"The {symbol} quote of {when(seen.time, prices.zone)} is struck as a spike."
    if state is not PriceState.PRICED:
        return f"{symbol} had no market price: {state.words}. Its last quote was of {when(seen.time, prices.zone)}."
    backing = Witnesses(prices.evidence, scene.spec, seen).when_dealt(scene.point)
    if backing.status == "unknown" and was_used:
        inquiry.is_unchecked = True
    if not backing.is_at_fault:
        return ""
    if not (backing.market and last_quote.adopt(backing.market)):
        last_quote.withdraw(PriceState.STALE)
    return decisions.why_unbacked(prices, backing)


def _came_back(prices: Prices, record: e.Record, sent: Remittance) -> bool:
    later = prices.evidence.records(prices.shard, Search(0, record.account, after=record.seq))
    ends = (event for each in later for event in each.events if isinstance(event, e.TransferSettled))
    return next((not end.arrived for end in ends if end.number == sent.number), False)
