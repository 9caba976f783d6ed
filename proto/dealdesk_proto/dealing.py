"""What only a dealer can ask of an account: answers to the requests in the dealers' queue, and deals at a named price.

A client's request that waits for a dealer is called a referral. The dealer names it by its number.
"""

from decimal import Decimal

from dealdesk_proto.values import Side, Tagged

DEALER_PRICE_TOPIC = "dealer_price"  # of the records in which a dealer named a price


class TakeReferral(Tagged, frozen=True):
    number: int


class ConfirmReferral(Tagged, frozen=True):
    """Executes it as if it had just arrived."""

    number: int


class RequoteReferral(Tagged, frozen=True):
    number: int
    price: Decimal | None = None  # None is the market's


class QuoteReferral(Tagged, frozen=True):
    """Answers a request for a quote. A side that is left out is the market's."""

    number: int
    bid: Decimal | None = None
    ask: Decimal | None = None


class RefuseReferral(Tagged, frozen=True):
    number: int


class OpenAt(Tagged, frozen=True):
    symbol: str
    side: Side
    lots: Decimal
    price: Decimal


class CloseAt(Tagged, frozen=True):
    ticket: int
    price: Decimal
    lots: Decimal | None = None


ReferralAnswer = TakeReferral | ConfirmReferral | RequoteReferral | QuoteReferral | RefuseReferral
DealerAction = ReferralAnswer | OpenAt | CloseAt
