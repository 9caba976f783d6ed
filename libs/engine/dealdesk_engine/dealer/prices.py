"""The checks on any price that a dealer names, for a deal, a requote or a quote.

A price far from the market needs confirming, in case it is a slip. What a price gives the client over the market's is
a concession. It goes on the record, and the terms may cap each dealer's for a day, which no confirming lifts.
"""

from decimal import Decimal

from dealdesk_common.base.decimals import is_sane
from dealdesk_common.base.times import date_of
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.rates import NoRateError
from dealdesk_engine.journal import AccountStep
from dealdesk_engine.terms import plausibility
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Position, Side


def check(
    step: AccountStep, spec: SymbolSpec, units: Decimal, prices: dict[Side, Decimal]
) -> list[e.DealerPriced] | Reason:
    """`prices` are by the client's side. Gives the events that record them, for the caller to emit."""
    for price in prices.values():
        if not (is_sane(price) and price > 0 and not price % spec.point):
            digits = spec.instrument.digits
            return step.refuse(Reason.INVALID_PRICE, f"a price is above 0, with at most {digits} decimals")
    try:
        named = [_recorded(step, spec, side, units, price.quantize(spec.point)) for side, price in prices.items()]
    except NoRateError as error:
        return step.refuse(Reason.NO_CONVERSION_RATE, str(error))
    doubts = [doubt for each in named if (doubt := _doubt(step, each))]
    return _over_the_cap(step, named) or plausibility.refusal(step, doubts) or named


def _recorded(step: AccountStep, spec: SymbolSpec, side: Side, units: Decimal, price: Decimal) -> e.DealerPriced:
    assert step.request
    last_quote = spec.last_quote
    dealt = Position(0, spec.symbol, side, ZERO, units, price, ZERO, step.now)
    gain, in_usd = (
        amounts.profit(step.group, to, dealt, last_quote.price(side), units) for to in (step.currency, "USD")
    )
    return e.DealerPriced(
        step.request.actor,
        step.request.why,
        spec.symbol,
        side,
        units,
        price,
        last_quote.bid,
        last_quote.ask,
        spec.state(step.now).value,
        gain,
        step.currency,
        in_usd,
        date_of(step.now, step.book.market.zone).isoformat(),
    )


def _doubt(step: AccountStep, named: e.DealerPriced) -> plausibility.Doubt | None:
    market = named.ask if named.side == "buy" else named.bid
    percent = abs(named.price - market) * 100 / market
    if percent <= step.book.facts.terms.dealing.confirm_beyond_percent:
        return None
    effect = f"{'gives' if named.concession > 0 else 'costs'} the client {abs(named.concession):f} {named.currency}"
    why = f"{named.price:f} is {percent:.2f}% from the last quote of {named.symbol}, {market:f}, which {effect}"
    return plausibility.Doubt(f"{named.symbol} {named.side} {named.price:f}", why)


def _over_the_cap(step: AccountStep, named: list[e.DealerPriced]) -> Reason | None:
    facts = step.book.facts
    cap, asked = facts.terms.dealing.max_daily_concession, sum(max(each.concession_usd, ZERO) for each in named)
    if cap is None or not asked:
        return None
    day, given = facts.concessions.get(named[0].dealer, ("", ZERO))
    left = max(cap - given, ZERO) if day == named[0].day else cap
    if asked <= left:
        return None
    detail = f"that gives the client {asked:f} USD over the market, and you have {left:f} USD left to give today"
    return step.refuse(Reason.LIMIT_EXCEEDED, detail)
