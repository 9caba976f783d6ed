"""One instrument's price as clients see it. Account types that price it alike share a ticker."""

from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.rules.hours import Hours
from dealdesk_common.rules.money import kept
from dealdesk_proto.values import ZERO, Quote, Side


class Ticker:
    __slots__ = (
        "_open_from",
        "_open_until",
        "ask",
        "bid",
        "expires",
        "fixed_spread",
        "hours",
        "live",
        "markup",
        "previous_ask",
        "previous_bid",
        "quote",
    )

    def __init__(self, hours: Hours, expires: int, markup: Decimal, fixed_spread: Decimal | None) -> None:
        self.hours = hours
        self.expires = expires
        self.markup = markup
        self.fixed_spread = fixed_spread
        self.quote: Quote | None = None  # the last one taken, before markup
        self.live = False
        self.bid = self.ask = self.previous_bid = self.previous_ask = ZERO
        self._open_from = self._open_until = 0

    def take(self, quote: Quote) -> bool:
        """False if the quote is dropped: withdrawn, crossed, not positive, or outside the hours."""
        bid, ask = quote.bid, quote.ask
        if not quote.live:
            self.live = False
            return False
        if not self._open_from <= quote.time < self._open_until and not self._opens_for(quote.time):
            return False
        if ask < bid:
            return False
        if self.markup:
            bid -= self.markup
            ask += self.markup
        if bid <= ZERO:
            return False
        self.previous_bid = self.bid
        self.previous_ask = self.ask
        self.bid = bid
        self.ask = ask if self.fixed_spread is None else bid + self.fixed_spread
        self.quote = quote
        self.live = True
        return True

    def _opens_for(self, time: int) -> bool:
        session = self.hours.session_at(time)
        if session is None or time >= self.expires:
            return False
        self._open_from, self._open_until = session[0], min(session[1], self.expires)
        return True

    def restore(self, quote: Quote) -> None:
        """Takes a remembered quote unless a later one is held. With no other price, the hours do not matter."""
        if self.quote is None:
            self._open_from, self._open_until = quote.time, quote.time + 1
        elif quote.seq <= self.quote.seq:
            return
        if self.take(replace(quote, live=True)):
            self.live = quote.live
        self._open_from = self._open_until = 0

    def remembered(self) -> Quote | None:
        return self.quote if self.live or self.quote is None else replace(self.quote, live=False)

    def split(self, ratio: Decimal) -> None:
        if self.quote:
            self.quote = split_quote(self.quote, ratio)
            self.bid, self.ask = kept(self.bid / ratio), kept(self.ask / ratio)

    def price(self, side: Side) -> Decimal:
        """What a deal on that side gets."""
        return self.ask if side == "buy" else self.bid

    def closing_price(self, side: Side) -> Decimal:
        """What closes a position of that side."""
        return self.bid if side == "buy" else self.ask

    def gapped(self, more_than: Decimal) -> bool:
        if not self.previous_bid:
            return False
        return self.bid - self.previous_ask > more_than or self.previous_bid - self.ask > more_than


def split_quote(quote: Quote, ratio: Decimal) -> Quote:
    return replace(quote, bid=kept(quote.bid / ratio), ask=kept(quote.ask / ratio))
