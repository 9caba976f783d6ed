"""The yardstick for quotes: NautilusTrader's backtest venue. It runs in its own Python, so it imports nothing of ours.

Usage: RESTING_ORDERS, with a "microseconds bid ask" line for each quote on standard input. Prints quotes a second.
"""

import sys
import time

from nautilus_trader.backtest.engine import BacktestEngine
from nautilus_trader.config import BacktestEngineConfig, LoggingConfig, RiskEngineConfig
from nautilus_trader.model import Money, QuoteTick
from nautilus_trader.model.currencies import USD
from nautilus_trader.model.enums import AccountType, OmsType, OrderSide
from nautilus_trader.test_kit.providers import TestInstrumentProvider
from nautilus_trader.trading.strategy import Strategy

PAIR = TestInstrumentProvider.default_fx_ccy("EUR/USD")


class _RestOrders(Strategy):  # type: ignore[misc]
    def __init__(self, orders: int, bid: float) -> None:
        super().__init__()
        self._wanted, self._bid = orders, bid

    def on_start(self) -> None:
        for number in range(self._wanted):
            price = PAIR.make_price(self._bid * 0.8 - number * 0.00001)
            self.submit_order(self.order_factory.limit(PAIR.id, OrderSide.BUY, PAIR.make_qty(1000), price))


def main(orders: int) -> None:
    size, quotes = PAIR.make_qty(1_000_000), []
    for line in sys.stdin:
        micros, bid, ask = line.split()
        prices, nanos = (PAIR.make_price(float(bid)), PAIR.make_price(float(ask))), int(micros) * 1000
        quotes.append(QuoteTick(PAIR.id, *prices, size, size, nanos, nanos))
    unthrottled = RiskEngineConfig(max_order_submit_rate="1000000/00:00:01")
    logging = LoggingConfig(bypass_logging=True)
    engine = BacktestEngine(BacktestEngineConfig(logging=logging, risk_engine=unthrottled, run_analysis=False))
    engine.add_venue(PAIR.id.venue, OmsType.HEDGING, AccountType.MARGIN, [Money(10**9, USD)], USD)
    engine.add_instrument(PAIR)
    engine.add_strategy(_RestOrders(orders, float(quotes[0].bid_price)))
    engine.add_data(quotes[:10])
    engine.run(streaming=True)
    resting = engine.cache.orders_open_count()
    if resting != orders:
        sys.exit(f"{resting} orders rest, not {orders}")
    engine.clear_data()
    engine.add_data(quotes[10:])
    began = time.perf_counter()
    engine.run(streaming=True)
    print((len(quotes) - 10) / (time.perf_counter() - began))


if __name__ == "__main__":
    main(int(sys.argv[1]))
