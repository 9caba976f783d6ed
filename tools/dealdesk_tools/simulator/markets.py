"""A random market, and the providers that quote it and take the hedger's orders."""

from decimal import Decimal
from random import Random

from dealdesk_common.links.core import Send
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.provider_orders import ToProvider
from dealdesk_proto.wire import Message
from dealdesk_provider.order_book import OrderBook
from dealdesk_quote_gateway.updates import BookSide, Entry, Update
from dealdesk_tools.simulator.plan import FIRST_PRICES, Plan


class Walk:
    """Mostly small steps, and now and then a gap."""

    def __init__(self, random: Random, plan: Plan) -> None:
        self.prices = dict(FIRST_PRICES)
        self.is_still = False
        self._random = random
        self._volatility = plan.volatility

    def shock(self) -> None:
        for symbol in self.prices:
            self.prices[symbol] *= 1 + 0.012 * (2 * self._random.random() - 1)

    def step(self) -> str:
        random, symbol = self._random, self._random.choice(sorted(self.prices))
        if not self.is_still:
            size = self._volatility * (10 if random.random() < 0.05 else 2)
            self.prices[symbol] *= 1 + size * (2 * random.random() - 1)
        return symbol


class Provider:
    """It outlives its own crashes, as a real one's records do."""

    is_busy = False
    is_ready = True

    def __init__(self, name: str, random: Random, plan: Plan, walk: Walk) -> None:
        self.name = name
        self.book = OrderBook()
        self._random = random
        self._plan = plan
        self._walk = walk
        self._half_spread = 2 + 3 * plan.providers.index(name)

    def depth(self, now: int, symbol: str) -> Depth:
        digits = self._plan.terms.instruments[symbol].digits
        middle, point = round(Decimal(self._walk.prices[symbol]), digits), Decimal(1).scaleb(-digits)
        bids, asks = (
            tuple(
                Level(self.name, middle + way * (self._half_spread + points) * point, Decimal(units))
                for points, units in ((0, 100_000), (4, 1_000_000))
            )
            for way in (-1, 1)
        )
        return Depth(symbol, now, bids, asks)

    def quote(self, now: int, symbol: str, *, is_sound: bool) -> Update:
        """Now and then a spike, or a crossed book."""
        depth, roll = self.depth(now, symbol), 1 if is_sound else self._random.random()
        bids, asks = (depth.asks, depth.bids) if roll < 0.01 else (depth.bids, depth.asks)
        factor = 2 if 0.01 <= roll < 0.02 else 1
        sides: tuple[tuple[BookSide, tuple[Level, ...]], ...] = (("bid", bids), ("ask", asks))
        entries = [
            Entry(side, f"{side}{place}", level.price * factor, level.units)
            for side, levels in sides
            for place, level in enumerate(levels)
        ]
        return Update(symbol, entries, is_whole=True, sent=now)

    def take(self, now: int, message: ToProvider) -> None:
        self.book.receive(now, message, lambda symbol: self.depth(now, symbol))

    def receive(self, now: int, sender: str, message: Message) -> None:
        """It is not on the bus."""

    def drain(self, now: int) -> list[Send]:
        return []
