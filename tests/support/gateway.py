"""The quote gateway's core and its FIX feeds, on a clock of their own."""

from collections import Counter
from decimal import Decimal

from dealdesk_common.base.times import MILLISECOND, SECOND, span
from dealdesk_common.base.topology import Topology
from dealdesk_common.fix import text as fix
from dealdesk_common.settings.providers import PriceSession, ProviderSettings, QuoteSettings
from dealdesk_proto.prices import Depths, Quotes
from dealdesk_proto.terms import Instrument
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.feed import Feed
from dealdesk_quote_gateway.updates import snapshot

INSTRUMENTS = {
    "EURUSD": Instrument(base="EUR", quote="USD", digits=5),
    "USDJPY": Instrument(base="USD", quote="JPY", digits=3),
}


class GatewayRig:
    def __init__(self, *names, instruments=INSTRUMENTS, quotes=None, freshness=None, **providers):
        providers = dict.fromkeys(names, ProviderSettings(prices=PriceSession())) | providers
        self.now = 1_767_614_400 * SECOND
        self.drops = Counter()
        self.raws = []
        self.refusals = []
        self.quotes = []
        self.depths = {}
        self.sent = []  # to providers
        sessions = {name: provider.prices for name, provider in providers.items()}
        self.core = QuoteGateway(self.now, Topology(), sessions, quotes or QuoteSettings(), self)
        self.core.list_instruments(self.now, instruments, freshness and dict.fromkeys(instruments, freshness))
        self.feeds = {
            name: Feed(name, provider, self.core, self, lambda *refusal: self.refusals.append(refusal))
            for name, provider in providers.items()
        }
        for feed in self.feeds.values():
            feed.set_state(self.now, True)
        self.turn()

    def raw(self, provider, symbol, time, bid, ask):
        self.raws.append((provider, f"{bid}/{ask}"))

    def dropped(self, provider, symbol, reason, count=1):
        self.drops[provider, reason] += count

    def quote(self, provider, price, symbol="EURUSD", age=0):
        """Gives what that published, as do `hear` and `wait`."""
        bid, ask = map(Decimal, price.split("/"))
        self.now += MILLISECOND
        self.core.update(self.now, provider, snapshot(symbol, bid, ask, Decimal(10**6), self.now - span(age)))
        return self.turn()

    def hear(self, provider, text):
        self.now += MILLISECOND
        self.feeds[provider].hear(self.now, text.replace("|", fix.SOH))
        return self.turn()

    def wait(self, seconds):
        published = []
        for _ in range(round(seconds * 20)):
            self.now += 50 * MILLISECOND
            published += self.turn()
        return published

    def turn(self):
        before = len(self.quotes)
        for feed in self.feeds.values():
            self.sent += [f"35={kind}|{fix.readable(body)}" for kind, body in feed.drain(self.now)]
        for _, message in self.core.drain(self.now):
            if isinstance(message, Quotes):
                self.quotes += message.quotes
            elif isinstance(message, Depths):
                self.depths.update((depth.symbol, depth) for depth in message.depths)
        return [f"{quote.bid}/{quote.ask}" if quote.live else "off" for quote in self.quotes[before:]]

    def shown(self, symbol="EURUSD"):
        """The price, or why there is none."""
        quote = self.core.composites[symbol].last
        return f"{quote.bid}/{quote.ask}" if quote.live else quote.cause

    def levels(self, side, symbol="EURUSD"):
        return [(str(level.price), level.units) for level in getattr(self.depths[symbol], side)]
