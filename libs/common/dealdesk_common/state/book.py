"""A shard's whole state: the `ShardState` and every account. It changes only by applying events."""

from collections.abc import Callable, Iterator
from typing import Any

from msgspec.structs import replace

from dealdesk_common.rules import holdings as sums
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_common.state.activity import RESTORE_TOPIC, VISIT_TOPIC
from dealdesk_common.state.shard import BrokenLogError, Facts, ShardState
from dealdesk_common.state.sharing import share_values
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Order, Position

OFFERS_MAX = 64  # an account's oldest offer lapses beyond this
OFFERS_KEPT_EXPIRED = 8  # so that accepting one late still goes through the checks that come before its age
# Smaller accounts are summed when asked: it is as quick, and saves the memory.
SUMS_KEPT_ABOVE_POSITIONS = 4

Observer = Callable[[Account, Position | Order | None, Position | Order | None], None]


class Book(ShardState):
    def __init__(self, shard: int, facts: Facts | None = None) -> None:
        super().__init__(shard, facts)
        self.accounts: dict[int, Account] = {}
        self.observer: Observer = lambda *_: None  # told of each position or order that comes, changes or goes
        self._sums: dict[int, sums.Holdings] = {}

    def group(self, account: Account) -> Group:
        return self.market.groups[account.type]

    def real_accounts(self) -> Iterator[Account]:
        """Every account but the demo ones, which are no part of the broker's risk or profit."""
        demo = self.facts.demo_accounts
        return filter(lambda account: account.number not in demo, self.accounts.values())

    def holdings(self, account: Account) -> sums.Holdings:
        """The account's positions summed by instrument. The caller must not change the result."""
        holdings = self._sums.get(account.number)
        if holdings is None:
            holdings = sums.summed(account.positions.values())
            if len(account.positions) > SUMS_KEPT_ABOVE_POSITIONS:
                self._sums[account.number] = holdings
        return holdings

    def referrals_of(self, account: Account) -> list[e.Referral]:
        """A copy of one account may come without the queue."""
        return [self.facts.referrals[number] for number in account.referrals if number in self.facts.referrals]

    def counts_today(self, account: Account) -> tuple[int, int]:
        """Requests and trades since the type's last rollover."""
        is_today = account.counted_since == self.facts.rolled[account.type]
        return (account.requests, account.trades) if is_today else (0, 0)

    def apply_event(self, number: int, event: e.Event) -> None:
        super().apply_event(number, event)
        if fold := _FOLDS.get(type(event)):
            fold(self, self.accounts[number], event)
        elif isinstance(event, e.AccountOpened):
            now = self.facts.time
            self.accounts[number] = Account(
                number, event.name, event.type, event.currency, event.leverage, now, last_active=now
            )
        elif isinstance(event, e.Noted) and number in self.accounts:
            self._note_activity(self.accounts[number], event)
        elif isinstance(event, e.ClockSetBack):
            self._set_accounts_back(self.facts.time)

    def end_record(self, record: e.Record) -> None:
        self.facts.seq = record.seq
        if account := self.accounts.get(record.account):
            account.last_seq = record.seq
            if record.request and record.request.is_client_trading and record.outcome is not Reason.IN_PROCESS:
                self._count(account, 1, 0)

    def change_order(self, number: int, before: Order | None, after: Order | None) -> None:
        super().change_order(number, before, after)
        account = self.accounts[number]
        if before:
            if account.orders.pop(before.ticket, None) != before:
                raise BrokenLogError(f"account {number} has no such order as {before.ticket}")
            account.pending_lots -= before.lots
        if after:
            share_values(after)
            account.orders[after.ticket] = after
            account.pending_lots += after.lots
        self.observer(account, before, after)

    def change_position(self, number: int, before: Position | None, after: Position | None) -> None:
        super().change_position(number, before, after)
        account = self.accounts[number]
        if after:
            share_values(after)
        self._replace_position(account, before, after)
        self.observer(account, before, after)

    def _replace_position(self, account: Account, before: Position | None, after: Position | None) -> None:
        positions = account.positions
        if before and positions.pop(before.ticket, None) != before:
            raise BrokenLogError(f"account {account.number} has no such position as {before.ticket}")
        if after and positions.setdefault(after.ticket, after) is not after:
            raise BrokenLogError(f"account {account.number} already has position {after.ticket}")
        if (holdings := self._sums.get(account.number)) is not None:
            if before:
                sums.change(holdings, before, -1)
            if after:
                sums.change(holdings, after, 1)
            if not positions:
                del self._sums[account.number]

    def _set_accounts_back(self, now: int) -> None:
        for account in self.accounts.values():
            account.opened, account.last_active = min(account.opened, now), min(account.last_active, now)
            account.leverage_changed = min(account.leverage_changed, now)
            account.offers = {}  # they would stay firm until the log's old time came round

    def _count(self, account: Account, requests: int, trades: int) -> None:
        day = self.facts.rolled[account.type]
        if account.counted_since != day:
            account.counted_since, account.requests, account.trades = day, 0, 0
        account.requests += requests
        account.trades += trades
        account.last_active = self.facts.time

    def _traded(self, account: Account, event: e.Opened | e.Closed) -> None:
        self._count(account, 0, 1)
        if isinstance(event, e.Opened):
            account.lots_traded += event.deal.lots

    def _moved(self, account: Account, event: e.Posted) -> None:
        total = (account.credit if event.to_credit else account.balance) + event.amount
        if total != event.total or event.currency != account.currency:
            raise BrokenLogError(f"a posting leaves account {account.number} with {total}, not {event.total}")
        if event.to_credit:
            account.credit = event.total
        else:
            account.balance = event.total
        if event.number:
            account.last_active = self.facts.time
        if event.kind == "deposit":
            account.deposited += event.amount

    def _swap_charged(self, account: Account, event: e.SwapCharged) -> None:
        if event.accrued:
            position = account.positions[event.ticket]
            self._replace_position(account, position, replace(position, swap=position.swap + event.amount))

    def _offered(self, account: Account, event: e.Offered) -> None:
        offers = [*account.offers.values(), event.offer][-OFFERS_MAX:]
        older = [offer for offer in offers[:-OFFERS_KEPT_EXPIRED] if offer.until >= self.facts.time]
        account.offers = {offer.id: offer for offer in (*older, *offers[-OFFERS_KEPT_EXPIRED:])}

    def _passed_to_providers(self, account: Account, event: e.PassedThrough) -> None:
        """A netting account's order is kept in two parts: what it closes and what it opens. Either may be empty."""
        order = event.routing
        if not (order.nets and order.opens):
            account.pass_throughs[order.ticket] = order
            return
        closed = order.closes * (order.units / order.lots)
        lots, units = order.lots - order.closes, order.units - closed
        cost = ZERO if lots else order.reserved
        closing = replace(order, ticket=order.nets, lots=order.closes, units=closed, opens=None, reserved=cost)
        opens = replace(order.opens, lots=lots, units=units) if lots else None
        opening = replace(order, lots=lots, units=units, opens=opens, reserved=order.reserved - cost)
        for part in (closing, opening) if lots else (opening, closing):  # the two may share one ticket
            account.pass_throughs[part.ticket] = part

    def _back_from_providers(self, account: Account, event: e.PassThroughEnded) -> None:
        del account.pass_throughs[event.routing.ticket]
        account.pass_throughs.pop(event.routing.nets, None)

    def _joined_the_queue(self, account: Account, event: e.Referred) -> None:
        account.referrals += (event.referral.number,)

    def _left_the_queue(self, account: Account, event: e.ReferralEnded) -> None:
        account.referrals = tuple(number for number in account.referrals if number != event.referral.number)

    def _changed(self, account: Account, event: e.AccountChanged) -> None:
        if account.status == "archived" and event.status != "archived":
            account.last_active, account.restore_asked = self.facts.time, 0
        # Another type has other prices, so to an observer everything leaves and comes again.
        moved: list[Position | Order] = []
        if event.type != account.type:
            moved = [*account.positions.values(), *account.orders.values()]
        for item in moved:
            self.observer(account, item, None)
        account.name, account.type, account.status = event.name, event.type, event.status
        for item in moved:
            self.observer(account, None, item)

    def _note_activity(self, account: Account, event: e.Noted) -> None:
        if event.topic == VISIT_TOPIC:
            account.last_active = self.facts.time
        elif event.topic == RESTORE_TOPIC:
            account.restore_asked = self.facts.time if event.key == "asked" and account.status == "archived" else 0

    def _leverage_changed(self, account: Account, event: e.LeverageChanged) -> None:
        if event.by == "dealer" and (account.leverage_cut or event.leverage < account.leverage):
            account.leverage_cut = event.leverage
        account.leverage = event.leverage
        if event.by == "client":
            account.leverage_changed = self.facts.time


_FOLDS: dict[type, Any] = {
    e.Opened: Book._traded,
    e.Closed: Book._traded,
    e.Posted: Book._moved,
    e.SwapCharged: Book._swap_charged,
    e.Offered: Book._offered,
    e.Referred: Book._joined_the_queue,
    e.ReferralEnded: Book._left_the_queue,
    e.OfferUsed: lambda book, account, event: account.offers.pop(event.id),
    e.PassedThrough: Book._passed_to_providers,
    e.PassThroughEnded: Book._back_from_providers,
    e.MarginCall: lambda book, account, event: setattr(account, "margin_call", event.on),
    e.AccountChanged: Book._changed,
    e.LeverageChanged: Book._leverage_changed,
    e.RequestLimitBreached: lambda book, account, event: setattr(account, "breaches", account.breaches + 1),
}
