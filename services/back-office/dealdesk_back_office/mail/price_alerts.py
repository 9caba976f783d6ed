"""Price alerts. Every quote is held against them, and one that is reached becomes a letter and is forgotten.

They are kept in the back office's own tables, so they work with no page open and outlive a restart. The letter is named
after the alert, so a crash between mailing and forgetting sends nothing twice.
"""

import asyncio
import secrets
from collections import defaultdict
from decimal import Decimal
from typing import Literal, NamedTuple

from sortedcontainers import SortedList

from dealdesk_back_office.errors import not_found, refusal
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.times import iso
from dealdesk_common.rules.market import Market
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_proto.events import AccountChanged, Record
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Quote

ALERTS_MAX = 50  # for one account
LETTER_KIND = "price_alert"

Watched = Literal["bid", "ask"]
Direction = Literal["above", "below"]


class Alert(NamedTuple):
    id: str
    account: int
    symbol: str
    watches: Watched
    direction: Direction
    price: Decimal
    made: int

    @property
    def condition(self) -> tuple[str, str, str, Decimal]:
        return self.symbol, self.watches, self.direction, self.price


class Ladders:
    """The waiting alerts, sorted so that a quote which reaches none costs one comparison a ladder. It is pure."""

    def __init__(self) -> None:
        self._by_symbol: dict[str, dict[tuple[str, Watched, Direction], SortedList[tuple[Decimal, str]]]] = {}
        self._placed: dict[str, tuple[Alert, str]] = {}  # with the account type whose prices it watches

    def add(self, alert: Alert, type_name: str) -> None:
        self.discard(alert)
        ladders = self._by_symbol.setdefault(alert.symbol, {})
        ladders.setdefault((type_name, alert.watches, alert.direction), SortedList()).add((alert.price, alert.id))
        self._placed[alert.id] = alert, type_name

    def discard(self, alert: Alert) -> None:
        if placed := self._placed.pop(alert.id, None):
            ladders, key = self._by_symbol[alert.symbol], (placed[1], alert.watches, alert.direction)
            ladders[key].remove((alert.price, alert.id))
            if not ladders[key]:
                del ladders[key]

    def take_reached(self, market: Market, symbol: str, now: int) -> list[tuple[Alert, Decimal]]:
        """Removes the alerts that the last quote has reached, and gives each with that price."""
        reached = []
        for (type_name, watches, direction), ladder in list(self._by_symbol.get(symbol, {}).items()):
            spec = market.groups[type_name].specs.get(symbol) if type_name in market.groups else None
            if spec is None or spec.unpriced(now):
                continue
            price = getattr(spec.last_quote, watches)
            while ladder and (ladder[0][0] <= price if direction == "above" else ladder[-1][0] >= price):
                alert, _ = self._placed[ladder[0 if direction == "above" else -1][1]]
                self.discard(alert)
                reached.append((alert, price))
        return reached


class PriceAlerts:
    def __init__(self, office: Office) -> None:
        self._office, self._store, self._mailbox = office, office.part(Store), office.part(Mailbox)
        self._by_account: defaultdict[int, dict[str, Alert]] = defaultdict(dict)
        self._ladders = Ladders()
        self._reached: list[tuple[Alert, Letter]] = []
        self._has_reached, self._is_loaded, self._editing = asyncio.Event(), asyncio.Event(), asyncio.Lock()
        office.on_quote.append(self._judge)
        office.on_event(AccountChanged, self._follow_the_type)
        office.background(self._keep_mailing)

    async def of(self, number: int) -> list[Alert]:
        await self._load()
        return sorted(self._by_account.get(number, {}).values(), key=lambda alert: alert.condition)

    async def add(self, account: Account, symbol: str, watches: Watched, direction: Direction, price: Decimal) -> Alert:
        """The same condition twice is one alert, so a repeat is safe."""
        alert = Alert(secrets.token_hex(8), account.number, symbol, watches, direction, price, clock.now())
        await self._load()
        async with self._editing:
            waiting = self._by_account[account.number].values()
            if same := next((each for each in waiting if each.condition == alert.condition), None):
                return same
            if len(waiting) >= ALERTS_MAX:
                raise refusal(Reason.LIMIT_EXCEEDED, f"an account has at most {ALERTS_MAX} alerts")
            values = (*alert[:5], format(price, "f"), alert.made)
            await self._store.execute("INSERT INTO price_alerts VALUES (?, ?, ?, ?, ?, ?, ?)", *values)
            self._keep(alert, account)
        return alert

    async def remove(self, number: int, alert_id: str) -> None:
        await self._load()
        if (alert := self._by_account.get(number, {}).get(alert_id)) is None:
            raise not_found(f"alert {alert_id}")
        await self._store.execute("DELETE FROM price_alerts WHERE id = ?", alert.id)
        self._ladders.discard(alert)
        self._by_account[number].pop(alert.id, None)

    def _keep(self, alert: Alert, account: Account) -> None:
        self._by_account[alert.account][alert.id] = alert
        self._ladders.add(alert, account.type)

    async def _load(self) -> None:
        if self._is_loaded.is_set():
            return
        async with self._editing:
            for row in () if self._is_loaded.is_set() else await self._store.rows("SELECT * FROM price_alerts"):
                alert = Alert(*row)
                if account := self._office.find_account(alert.account):
                    self._keep(alert._replace(price=Decimal(alert.price)), account)
            self._is_loaded.set()

    def _follow_the_type(self, record: Record, event: AccountChanged) -> None:
        for alert in self._by_account.get(record.account, {}).values():
            self._ladders.add(alert, event.type)

    def _judge(self, quote: Quote, now: int) -> None:
        market = self._office.state.market
        for alert, price in self._ladders.take_reached(market, quote.symbol, now):
            del self._by_account[alert.account][alert.id]
            subject = f"{alert.symbol} has {'risen' if alert.direction == 'above' else 'fallen'} to {alert.price:f}"
            text = f"The {alert.watches} was {price:f} at {iso(quote.time, market.zone)}. This alert has now ended."
            self._reached.append((alert, Letter(f"alert:{alert.id}", now, LETTER_KIND, subject, text)))
            self._has_reached.set()

    async def _keep_mailing(self) -> None:
        await self._load()
        while True:
            self._has_reached.clear()
            if batch := self._reached[:]:
                await self._mailbox.post_all([(letter, [alert.account]) for alert, letter in batch])
                await self._store.execute_many("DELETE FROM price_alerts WHERE id = ?", [[a.id] for a, _ in batch])
                del self._reached[: len(batch)]
            await self._has_reached.wait()
