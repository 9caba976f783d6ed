"""Random clients and a random dealer. Like the back office, they ask through an outbox and learn from the log."""

from collections.abc import Callable
from decimal import Decimal
from itertools import count
from random import Random
from typing import get_args

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import shard_of
from dealdesk_common.messaging.core import Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import Replica
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto import office, trading
from dealdesk_proto.events import Record
from dealdesk_proto.requests import Action, Origin, Request
from dealdesk_proto.values import Login, OrderKind, Side
from dealdesk_proto.wire import Message
from dealdesk_tools.simulator.plan import FIX_LOGIN, ITS_CREDIT, SHARE, SMALL_DEPOSIT, Plan

IMPORTED_ACCOUNT = 99  # which the dealer opens in the course of a run
TRADERS = "traders"

_LOTS = tuple(map(Decimal, ("0.01", "0.1", "0.35", "1", "1", "2.5")))
_SIDES: tuple[Side, ...] = get_args(Side)
_KINDS: tuple[OrderKind, ...] = get_args(OrderKind)


class Wishes:
    """What a client might do next. Some of it is foolish, so that refusals are tried too."""

    def __init__(self, random: Random, plan: Plan, prices: dict[str, float]) -> None:
        self._random = random
        self._plan = plan
        self._prices = prices

    def trade(self, now: int, account: Account) -> Action:
        random = self._random
        symbol, lots = random.choice(sorted(self._prices)), random.choice(_LOTS)
        wishes: list[Callable[[], Action]] = [lambda: self._open(symbol, lots)] * 4
        wishes += [lambda: self._place(now, symbol, lots)] * 3
        if account.positions:
            position, other = (account.positions[random.choice(sorted(account.positions))] for _ in range(2))
            sl, tp = self._stops(position.symbol, position.side)
            wishes += [
                lambda: trading.Close(position.ticket, random.choice((None, None, _LOTS[1]))),
                lambda: trading.Modify(position.ticket, sl=sl, tp=tp),
                lambda: trading.Trail(position.ticket, random.choice((20, 200))),
                lambda: random.choice((trading.CloseBy(position.ticket, other.ticket), trading.CloseAllBy(symbol))),
            ]
        if account.orders:
            wishes.append(lambda: trading.Delete(random.choice(sorted(account.orders))))
        if account.offers:
            wishes.append(lambda: trading.Accept(max(account.offers)))
        return random.choice(wishes)()

    def cash(self) -> Action:
        random = self._random
        amount, target = Decimal(random.randint(1, 30_000)) / 100, random.choice(self._plan.accounts)
        transfer = office.Transfer(target.number + random.choice((0, 0, 0, 77)), target.currency, amount)
        return random.choice(
            (office.Deposit(amount), office.Withdraw(amount), office.Credit(10 * amount), transfer, transfer)
        )

    def _near(self, symbol: str, direction: int, times: int = 1) -> Decimal:
        away = sum(0.0003 + 3 * self._plan.volatility * self._random.random() for _ in range(times))
        return round(
            Decimal(self._prices[symbol] * (1 + direction * away)), self._plan.terms.instruments[symbol].digits
        )

    def _stops(self, symbol: str, side: Side, times: int = 1) -> tuple[Decimal | None, Decimal | None]:
        up = 1 if side == "buy" else -1
        sl, tp = (self._near(symbol, way, times) if self._random.random() < 0.4 else None for way in (-up, up))
        return sl, tp

    def _open(self, symbol: str, lots: Decimal) -> Action:
        side = self._random.choice(_SIDES)
        seen = self._near(symbol, 0) if self._random.random() < 0.3 else None
        order = trading.Open(symbol, side, lots, *self._stops(symbol, side), price=seen, deviation=20)
        if self._random.random() < 0.8:
            return order
        limit = self._near(symbol, 1 if side == "buy" else -1)
        return replace(order, limit=limit, min_lots=self._random.choice((lots / 2, lots)))

    def _place(self, now: int, symbol: str, lots: Decimal) -> Action:
        kind = self._random.choice(_KINDS)
        level = self._near(symbol, -1 if kind in ("buy_limit", "sell_stop") else 1)
        expires = now + self._random.randint(1, 8) * SECOND if self._random.random() < 0.3 else None
        stops = self._stops(symbol, "buy" if "buy" in kind else "sell", 3)
        is_stop_limit = kind.endswith("stop") and self._random.random() < 0.3
        limit = self._near(symbol, 1 if kind == "buy_stop" else -1) if is_stop_limit else None
        return trading.Place(symbol, kind, lots, level, *stops, expires, limit=limit)


class Traders:
    is_busy = False
    is_ready = True

    def __init__(self, random: Random, plan: Plan, prices: dict[str, float]) -> None:
        topology = plan.topology
        self.replicas = [Replica(Book, shard, topology.logs(shard)) for shard in range(topology.shards)]
        self.outbox = Outbox(topology)
        self.wishes = Wishes(random, plan, prices)
        self.asked: list[tuple[int, Request]] = []  # with its shard
        self.heard: list[tuple[int, Request, Record]] = []
        self._random = random
        self._plan = plan
        self._prices = prices
        self._ids = count(1)
        self._enrolled: set[int] = set()

    def receive(self, now: int, sender: str, message: Message) -> None:
        for shard, replica in enumerate(self.replicas):
            for record in replica.receive(now, message):
                if request := self.outbox.settle(shard, record):
                    self.heard.append((shard, request, record))
        for request, record in self.outbox.receive(message):
            self.heard.append((getattr(message, "shard", 0), request, record))

    def drain(self, now: int) -> list[Send]:
        for shard, replica in enumerate(self.replicas):
            if shard not in self._enrolled and replica.state.facts.terms_seq:
                self._enrolled.add(shard)
                accounts = tuple(new for new in self._plan.accounts + self._plan.ring if shard_of(new.number) == shard)
                numbers = (*(new.number for new in self._plan.accounts), IMPORTED_ACCOUNT)
                logins = () if shard else (Login(FIX_LOGIN, "", accounts=numbers),)
                self.ask(now, 0, office.Enrol(accounts, logins), "dealer", shard)
                for new in (new for new in accounts if new.deposit == SMALL_DEPOSIT):
                    self.ask(now, new.number, office.Credit(Decimal(ITS_CREDIT)), "dealer")
        return [send for replica in self.replicas for send in replica.drain(now)] + self.outbox.drain(now)

    def some_account(self) -> Account | None:
        number = self._random.choice(self._plan.accounts).number
        return self.replicas[shard_of(number)].state.accounts.get(number)

    def act(self, now: int) -> None:
        random, account = self._random, self.some_account()
        if account is None:
            return
        roll = random.random()
        shard, earlier = random.choice(self.asked[-random.choice((3, 1_000)) :])
        if roll < 0.72:
            self.ask(now, account.number, self.wishes.trade(now, account), "client")
        elif roll < 0.82:
            self.ask(now, account.number, self.wishes.cash(), "dealer")
        elif roll < 0.92:
            self._submit(shard, replace(earlier, received=now))  # impatient, or forgetful
        elif roll < 0.94:
            self._submit(shard, replace(earlier, action=office.Deposit(Decimal(1))))  # the same id for something else
        elif roll < 0.96:
            self.ask(now, earlier.account, trading.CancelRequest(earlier.id), "client", shard)
        elif roll < 0.98:
            self._pay_a_dividend(now)
        else:
            change = random.choice(({"markup": random.randrange(9)}, {"swap_long": str(-random.randrange(9))}))
            patch = {"instruments": {random.choice(sorted(self._prices)): change}}
            self.ask(now, 0, office.ChangeTerms(patch, emergency=True), "dealer")

    def ask(self, now: int, account: int, action: Action, origin: Origin, shard: int | None = None) -> None:
        request = Request(f"trader:{next(self._ids)}", account, action, now, origin, "trader")
        self._submit(shard_of(account) if shard is None else shard, request)

    def _submit(self, shard: int, request: Request) -> None:
        if self.outbox.submit(request, shard) is None:
            self.asked.append((shard, request))

    def _pay_a_dividend(self, now: int) -> None:
        dividend = office.Dividend(SHARE, Decimal("0.1"), Decimal("0.12"))
        action: Action = dividend
        if self._random.random() < 0.5:
            action = office.Schedule(now + self._random.randint(1, 4) * SECOND, dividend)
        for shard in range(self._plan.topology.shards):
            self.ask(now, 0, action, "dealer", shard)
