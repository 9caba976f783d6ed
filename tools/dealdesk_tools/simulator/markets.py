"""The true market, which the desk never sees, and the providers that follow it and take the hedger's orders."""

from bisect import bisect_right
from decimal import Decimal

from dealdesk_common.messaging.core import Send
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.provider_orders import ToProvider
from dealdesk_proto.wire import Message
from dealdesk_provider.order_book import OrderBook
from dealdesk_quote_gateway.updates import BookSide, Entry, Update
from dealdesk_tools.simulator.plan import CROSS, FIRST_PRICES, SHARE, Plan
from dealdesk_tools.simulator.world import World

MAD_FACTOR = 0.8
SPIKES_APART = 12  # quotes; two among a few are a majority, which the spike filter believes


class Walk:
    """Mostly small steps, and now and then a gap. The cross is always the product of its two legs."""

    def __init__(self, world: World, plan: Plan) -> None:
        self.prices = dict(FIRST_PRICES)
        self.shares = 1  # what one share of the start has become
        self.is_still = False
        self._world = world
        self._volatility = plan.volatility
        # The past, with the share's price as if it had never split.
        self._times = {symbol: [0] for symbol in self.prices}
        self._past = {symbol: [price] for symbol, price in self.prices.items()}

    def between(self, symbol: str, start: int, end: int, shares: int) -> list[float]:
        """Every price that held in that time, for one who counts so many shares to each of the start."""
        times = self._times[symbol]
        prices = self._past[symbol][max(bisect_right(times, start) - 1, 0) : bisect_right(times, end)]
        return [price / shares for price in prices] if symbol == SHARE else prices

    def shock(self) -> None:
        for symbol in self.prices:
            self.move(symbol, 0.012)

    def step(self) -> str:
        random, symbol = self._world.random, self._world.random.choice(sorted(self.prices))
        if not self.is_still:
            self.move(symbol, self._volatility * (10 if random.random() < 0.05 else 2))
        return symbol

    def move(self, symbol: str, most: float) -> None:
        if symbol != CROSS:
            self._set(symbol, self.prices[symbol] * (1 + most * (2 * self._world.random.random() - 1)))
            self._set(CROSS, self.prices["EURUSD"] * self.prices["USDJPY"])

    def split(self, ratio: int) -> None:
        self.shares *= ratio
        self.prices[SHARE] /= ratio

    def _set(self, symbol: str, price: float) -> None:
        self.prices[symbol] = price
        self._times[symbol].append(self._world.now)
        self._past[symbol].append(price * self.shares if symbol == SHARE else price)


class Provider:
    """A simulated provider. Its records survive its crashes, as a real one's do."""

    is_busy = False
    is_ready = True

    def __init__(self, name: str, world: World, plan: Plan, walk: Walk) -> None:
        self.name = name
        self.book = OrderBook()
        self.shares = 1  # it splits when it sees fit
        self.silent_in = ""  # a symbol
        self.mad_in = ""
        self.lag = 0  # its prices are this old, and it does not say so
        self.backlog = 0  # they are this much older again, and their SendingTime says so
        self._world = world
        self._plan = plan
        self._walk = walk
        self._since_spike = dict.fromkeys(walk.prices, SPIKES_APART)
        self._half_spread = 2 + 3 * plan.providers.index(name)

    def depth(self, symbol: str, age: int = 0, factor: float = 1) -> Depth:
        """It quotes late, but it deals at the true price."""
        digits, then = self._plan.terms.instruments[symbol].digits, self._world.now - age
        price = self._walk.between(symbol, then, then, self.shares)[-1] * factor
        middle, point = round(Decimal(price), digits), Decimal(1).scaleb(-digits)
        bids, asks = (
            tuple(
                Level(self.name, middle + way * (self._half_spread + points) * point, Decimal(units))
                for points, units in ((0, 100_000), (4, 1_000_000))
            )
            for way in (-1, 1)
        )
        return Depth(symbol, then, bids, asks)

    def quote(self, now: int, symbol: str, *, is_sound: bool) -> Update:
        """Now and then a spike, or a crossed book."""
        roll = 1 if is_sound else self._world.random.random()
        is_spike = 0.01 <= roll < 0.02 and self._since_spike[symbol] >= SPIKES_APART
        self._since_spike[symbol] = 0 if is_spike else self._since_spike[symbol] + 1
        factor = MAD_FACTOR if symbol == self.mad_in else 2 if is_spike else 1
        depth = self.depth(symbol, self.lag + self.backlog, factor)
        bids, asks = (depth.asks, depth.bids) if roll < 0.01 else (depth.bids, depth.asks)
        sides: tuple[tuple[BookSide, tuple[Level, ...]], ...] = (("bid", bids), ("ask", asks))
        entries = [
            Entry(side, f"{side}{place}", level.price, level.units)
            for side, levels in sides
            for place, level in enumerate(levels)
        ]
        return Update(symbol, entries, is_whole=True, sent=now - self.backlog)

    def take(self, now: int, message: ToProvider) -> None:
        self.book.receive(now, message, self.depth)

    def receive(self, now: int, sender: str, message: Message) -> None:
        """Does nothing, since a provider is not on the bus."""

    def drain(self, now: int) -> list[Send]:
        return []
