"""Judging deals that a dealer had a hand in.

A dealer may name any price, so it is shown beside the market and not held to it. It is wrong only where the dealer
followed a quote that should not have counted.
"""

from dealdesk_analysis.disputes import decisions, descriptions
from dealdesk_analysis.disputes.decisions import Decision
from dealdesk_analysis.disputes.evidence import point_of
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_common.rules.pricing import PriceState
from dealdesk_proto import events as e
from dealdesk_proto.values import Deal


def at_a_dealers_price(prices: Prices, record: e.Record, deal: Deal) -> Decision:
    price, words = deal.price, []
    if deal.basis == "dealer_quote":
        found = decisions.offer_dealt_on(prices, record)
        if found is None:
            return Decision("The dealer's quote that the client dealt on was not found in the log.")
        record, offer = found
        price = offer.ask if deal.side == "buy" else offer.bid
        words.append(f"The client dealt on a dealer's quote of {descriptions.when(record.time, prices.zone)}.")
    named = next((x for x in record.events if isinstance(x, e.DealerPriced) and x.side == deal.side), None)
    seen = prices.scene(deal.symbol, point_of(record), as_seen=True).quote
    if named is None:  # the dealer gave the market's own
        decision = decisions.at_the_market(prices, record, deal.symbol, deal.side, seen)
        return decision._replace(words=" ".join((*words, decision.words)), asked=price)
    words.append(f"{descriptions.named_price(named)}.")
    market = named.ask if deal.side == "buy" else named.bid
    if seen and named.state == PriceState.PRICED:
        fault = decisions.discredited(prices, record, deal.symbol, deal.side, seen)
        if fault and fault.price and abs(price - market) < abs(price - fault.price):
            return fault._replace(words=" ".join((*words, fault.words)))
    return Decision(" ".join(words), price, asked=market)


def with_its_wait(decision: Decision, record: e.Record, deal: Deal) -> Decision:
    """Slippage counts from when the request came, so a dealer who waits for a worse price shows in the survey."""
    for event in record.events[:1]:
        if isinstance(event, e.ReferralEnded):
            referral = event.referral
            words = f"{descriptions.waited(referral, record.time)} {decision.words}"
            return decision._replace(words=words, asked=referral.ask if deal.side == "buy" else referral.bid)
    return decision
