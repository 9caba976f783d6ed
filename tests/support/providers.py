"""Simulated providers for a test's desk, and a listener to what the quote gateway publishes."""

import re
import threading
from contextlib import contextmanager
from decimal import Decimal

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import DEPTH_READERS
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_proto.prices import Depths, FeedHealth
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.admin.supervisor import probe
from tests.support.waiting import wait_for

# We connect to alpha, and beta connects to us.
TWO_PROVIDERS = """
[providers.alpha]
symbol_style = "slash"
prices = { style = "incremental" }
orders = {}
[simulated.alpha]

[providers.beta]
volume = "contracts"
prices = { role = "acceptor", style = "mass_quote", password = "beta-secret", sender_sub_id = "QUOTES" }
orders = { role = "acceptor", password = "beta-secret" }
[simulated.beta]
"""
PRICE_NODES = (QUOTE_GATEWAY, "provider-alpha", "provider-beta")


class PriceWatch:
    """Every quote published since it began, the latest depths, and the providers' health."""

    def __init__(self, settings):
        self.quotes = []
        self.depths = {}
        self.health = {}
        self._last = {}
        self._settings = settings
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def price(self, symbol):
        """None while it is off quotes."""
        quote = self._last.get(symbol)
        return (quote.bid, quote.ask) if quote and quote.live else None

    def wait_for_price(self, symbol, bid, ask):
        wait_for(lambda: self.price(symbol) == (Decimal(bid), Decimal(ask)), what=f"{symbol} at {bid}/{ask}")
        return self._last[symbol]

    def pin(self, symbol, bid, ask, *providers):
        """Pins those providers, or all, and returns the quote once it is published."""
        ProviderControl(self._settings, *providers).pin(symbol, bid, ask)
        return self.wait_for_price(symbol, bid, ask)

    def since(self, quote):
        return [later for later in list(self.quotes) if later.symbol == quote.symbol and later.seq > quote.seq]

    def metric(self, name, **labels):
        """The sum of the gateway's samples that have these labels."""
        samples = re.findall(rf"^{name}(\{{.*\}})? (\S+)$", probe(self._settings, QUOTE_GATEWAY, "/metrics")[1], re.M)
        return sum(float(value) for has, value in samples if all(f'{k}="{v}"' in has for k, v in labels.items()))

    def close(self):
        self._stopping.set()
        self._thread.join()

    def _listen(self):
        bus, reader = Bus(self._settings), QuoteReader()
        bus.subscribe(QUOTE_GATEWAY)
        bus.subscribe(QUOTE_GATEWAY, among=DEPTH_READERS)
        while not self._stopping.is_set():
            for _, message in bus.poll(50):
                if isinstance(message, Depths):
                    self.depths.update((depth.symbol, depth) for depth in message.depths)
                elif isinstance(message, FeedHealth):
                    self.health = {health.provider: health for health in message.providers}
                for quote in reader.receive(clock.now(), message):
                    self.quotes.append(quote)
                    self._last[quote.symbol] = quote
            bus.send(reader.drain(clock.now()))
        bus.close()


@contextmanager
def watching_prices(settings):
    watch = PriceWatch(settings)
    try:
        yield watch
    finally:
        watch.close()
