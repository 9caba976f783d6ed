"""Clients who see the true market beside the desk's prices, and try to profit from the difference."""

from decimal import Decimal
from random import Random

from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.base.topology import shard_of
from dealdesk_common.state.account import Account
from dealdesk_proto import office, trading
from dealdesk_proto.requests import Action
from dealdesk_proto.values import Side
from dealdesk_tools.simulator.markets import Walk
from dealdesk_tools.simulator.onlooker import Onlooker
from dealdesk_tools.simulator.plan import Plan
from dealdesk_tools.simulator.traders import Traders

_NOBODY = 777  # added to an account's number, so that the transfer comes back


class Greedy:
    def __init__(self, random: Random, plan: Plan, walk: Walk, traders: Traders, onlooker: Onlooker) -> None:
        self._random = random
        self._plan = plan
        self._walk = walk
        self._traders = traders
        self._shown = onlooker.shown

    def act(self, now: int) -> None:
        roll, account = self._random.random(), self._traders.some_account()
        if roll < 0.4:
            self._go_round(now)
        elif account and self._shown:
            (self._take_a_stale_price if roll < 0.85 else self._order_all_at_once)(now, account)

    def ring(self) -> list[Account]:
        """One client's accounts, each in another currency. No deal is ever made on them."""
        found = (self._traders.replicas[shard_of(new.number)].state.accounts.get(new.number) for new in self._plan.ring)
        return [account for account in found if account]

    def send(self, now: int, source: Account, target: Account, amount: Decimal, astray: int = 0) -> None:
        self._ask(now, source, office.Transfer(target.number + astray, target.currency, amount))

    def _ask(self, now: int, account: Account, action: Action) -> None:
        self._traders.ask(now, account.number, action, "client")

    def _error(self, symbol: str) -> float:
        """How far the true price is above the desk's."""
        quote = self._shown.get(symbol)
        return 2 * self._walk.prices[symbol] / float(quote.bid + quote.ask) - 1 if quote else 0

    def _take_a_stale_price(self, now: int, account: Account) -> None:
        symbol = max(self._shown, key=lambda each: abs(self._error(each)))
        side: Side = "buy" if self._error(symbol) > 0 else "sell"
        losing = [p.ticket for p in account.positions.values() if p.symbol == symbol and p.side != side]
        self._ask(now, account, trading.Close(min(losing)) if losing else trading.Open(symbol, side, Decimal("0.1")))

    def _order_all_at_once(self, now: int, account: Account) -> None:
        """Against a position if there is one, so that each order alone would lower the margin."""
        random, count = self._random, self._random.randint(4, 8)
        symbol, lots, is_long = "EURUSD", Decimal(1), True
        if account.positions:
            position = max(account.positions.values(), key=lambda each: (each.units * each.unit_value, each.ticket))
            symbol, lots, is_long = position.symbol, position.lots, position.side == "buy"
        action: Action = trading.Open(symbol, "sell" if is_long else "buy", lots)
        if random.random() < 0.5:
            level = self._level(symbol, 1 + self._plan.volatility * (-1 if is_long else 1))
            action = trading.Place(symbol, "sell_stop" if is_long else "buy_stop", lots, level)
        for _ in range(count):
            self._ask(now, account, action)

    def _go_round(self, now: int) -> None:
        random, ring = self._random, self.ring()
        if not (funded := [account for account in ring if account.balance > 0]) or len(ring) < len(self._plan.ring):
            return
        source, roll = random.choice(funded), random.random()
        if roll < 0.25:
            far = trading.Place("EURUSD", "buy_limit", Decimal(1), self._level("EURUSD", 0.3))
            self._ask(now, source, trading.Delete(min(source.orders)) if source.orders else far)
            return
        others = [account for account in ring if account is not source]
        best = max(others, key=lambda target: self._gain(source.currency, target.currency))
        is_crumb = random.random() < 0.25  # so little that rounding may outweigh the spread
        amount = smallest_unit(source.currency) * random.randint(1, 3) if is_crumb else source.balance
        for target in others if roll < 0.4 else [best]:  # the same money twice
            self.send(now, source, target, amount, _NOBODY if roll > 0.85 else 0)

    def _gain(self, source: str, target: str) -> float:
        return -self._error(source + target) if source + target in self._walk.prices else self._error(target + source)

    def _level(self, symbol: str, factor: float) -> Decimal:
        return round(Decimal(self._walk.prices[symbol] * factor), self._plan.terms.instruments[symbol].digits)
