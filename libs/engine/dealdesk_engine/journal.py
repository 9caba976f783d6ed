"""Collects the events that rules emit, and turns them into log records.

An event is applied to the book as soon as it is emitted, so each rule sees the effect of the ones before. Only one step
may hold events at a time: a handler that writes other records must do so before its own first event.
"""

from collections.abc import Callable
from decimal import Decimal

from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request


class Journal:
    def __init__(self, book: Book) -> None:
        self.book = book
        self.now = book.facts.time  # only `set_back` takes it back, whatever the system's clock does
        self.quote_seq = book.facts.quote_seq
        self.records: list[e.Record] = []
        self.commits_with_next: set[int] = set()  # records that must reach the disk together with the next
        self.changes = 0  # counts events and records, to tell whether a crash left the book half changed
        # gives an account its share of the batch job under way
        self.take_turn: Callable[[Account], None] = lambda _: None
        self.finish_batch_job: Callable[[], None] = lambda: None

    def shard_step(self, request: Request | None = None) -> "Step":
        return Step(self, 0, request)

    def account_step(self, account: Account, request: Request | None = None) -> "AccountStep":
        if self.book.facts.batch_job:
            self.take_turn(account)
        return AccountStep(self, account, self.book.market.groups[account.type], request)


class Step:
    """A record that is being built."""

    def __init__(self, journal: Journal, number: int, request: Request | None) -> None:
        self.journal = journal
        self.book = journal.book
        self.now = self.book.market.conditions.now = journal.now
        self.number = number
        self.request = request
        self.events: list[e.Event] = []
        self.detail = ""

    @property
    def ref(self) -> str:
        return self.request.ref if self.request else ""

    @property
    def by_client(self) -> bool:
        return self.request is not None and self.request.origin == "client"

    def emit(self, event: e.Event) -> None:
        self.journal.changes += 1
        if not self.events:
            self._stamp()
        self.events.append(event)
        self.book.apply_event(self.number, event)

    def refuse(self, reason: Reason, detail: str) -> Reason:
        self.detail = detail
        return reason

    def write(self, outcome: Reason | None = None, *, commits_with_next: bool = False) -> None:
        """A step with no request and no events leaves no record."""
        if not (self.events or self.request):
            return
        journal, seq = self.journal, self.book.facts.seq + 1
        record = e.Record(
            seq, self.now, self.number, journal.quote_seq, self.events, self.request, outcome, self.detail
        )
        self._stamp()
        self.book.end_record(record)
        journal.records.append(record)
        journal.changes += 1
        if commits_with_next:
            journal.commits_with_next.add(seq)

    def _stamp(self) -> None:
        self.book.facts.time, self.book.facts.quote_seq = self.now, self.journal.quote_seq


class AccountStep(Step):
    def __init__(self, journal: Journal, account: Account, group: Group, request: Request | None) -> None:
        super().__init__(journal, account.number, request)
        self.account = account
        self.currency = account.currency
        self.group = group

    @property
    def is_demo(self) -> bool:
        return self.number in self.book.facts.demo_accounts

    def post(
        self,
        kind: e.PostingKind,
        amount: Decimal,
        ticket: int = 0,
        *,
        to_credit: bool = False,
        number: int = 0,
        comment: str = "",
        reverses: int = 0,
    ) -> None:
        if amount:
            total = (self.account.credit if to_credit else self.account.balance) + amount
            self.emit(e.Posted(kind, self.currency, amount, total, ticket, to_credit, number, comment, reverses))

    def write(self, outcome: Reason | None = None, *, commits_with_next: bool = False) -> None:
        """After any change to the account, negative balance protection and the leverage cap are applied last."""
        if self.events:
            self._protect_from_negative_balance()
            self.cap_leverage()
        super().write(outcome, commits_with_next=commits_with_next)

    def cap_leverage(self) -> None:
        if self.group.terms.leverage_by_balance:
            cap = amounts.leverage_cap(self.group, self.currency, self.account.balance)
            if cap and cap < self.account.leverage and not self._dealer_set_leverage():
                self.emit(e.LeverageChanged(cap, "balance"))

    def _dealer_set_leverage(self) -> bool:
        return any(isinstance(event, e.LeverageChanged) and event.by == "dealer" for event in self.events)

    def _protect_from_negative_balance(self) -> None:
        account = self.account
        is_flat = not (account.positions or account.pass_throughs)
        if account.balance < 0 and is_flat and self.group.terms.negative_balance_protection:
            self.post("protection", -min(account.credit, -account.balance), to_credit=True)
            self.post("protection", -account.balance)
