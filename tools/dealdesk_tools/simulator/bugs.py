"""Bugs to plant in the production code for one run, to show that the checks can fail. Each is a plausible slip."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, NamedTuple
from unittest.mock import patch

from msgspec.structs import replace

from dealdesk_analysis.reports import profit
from dealdesk_audit_log.core import AuditLog
from dealdesk_audit_log.sql_store import SqlLogStore
from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import NEVER
from dealdesk_common.messaging.lease import Lease, LeaseRow
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.rules.last_quote import LastQuote
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.rules.rates import Rates
from dealdesk_common.state import snapshot
from dealdesk_common.state.book import Book
from dealdesk_common.state.hedges import Hedges
from dealdesk_common.state.shard import ShardState
from dealdesk_engine.calendar.batch_jobs import BatchRunner
from dealdesk_engine.margin.in_flight import InFlight
from dealdesk_execution.recent import RecentRequests
from dealdesk_fix_gateway.reports.delivery import Delivery
from dealdesk_proto.events import Posted
from dealdesk_proto.log import Append
from dealdesk_proto.prices import Quotes
from dealdesk_proto.reasons import Reason
from dealdesk_quote_gateway.stream import QuoteStream
from dealdesk_risk_margin.screen import Screen
from dealdesk_tools.simulator import checks, economics


class Bug(NamedTuple):
    """`instead` stands in for the function, and is given the real one first."""

    words: str
    breaks: str
    owner: Any
    function: str
    instead: Callable[..., Any]

    def plant(self) -> AbstractContextManager[Any]:
        real = getattr(self.owner, self.function)
        return patch.object(self.owner, self.function, lambda *given, **named: self.instead(real, *given, **named))


def _unfenced(real: Any, log: AuditLog, sender: str, append: Append) -> None:
    real(log, sender, replace(append, epoch=log._store.head().epoch))


def _publishes_regardless(real: Any, log: AuditLog, sender: str, append: Append) -> None:
    try:
        real(log, sender, append)
    except StoreError:
        if log.head and append.entries:
            head = log.head._replace(seq=append.entries[-1].seq)
            log._publish(head, [entry.body for entry in append.entries], writer_alive=True)
        raise


def _never_resends(real: Any, outbox: Outbox, now: int) -> Any:
    outbox._overdue.clear()
    return real(outbox, now)


def _one_sided(real: Any, desk: ShardState, number: int, event: Any) -> None:
    if not (isinstance(event, Posted) and event.kind == "commission"):
        real(desk, number, event)


def _second_turn(real: Any, batch_runner: BatchRunner, account: Any) -> None:
    last_seq, account.last_seq = account.last_seq, 0
    real(batch_runner, account)
    account.last_seq = account.last_seq or last_seq


def _loses_a_field(real: Any, book: Book, part: bytes) -> None:
    real(book, part)
    for account in book.accounts.values():
        account.lots_traded *= 0


def _scribbles(real: Any, screen: Screen, record: Any) -> None:
    real(screen, record)
    if account := screen.book.accounts.get(record.account):
        account.last_active = record.time


def _jumps_holes(real: Any, reader: QuoteReader, now: int, message: Any) -> Any:
    if isinstance(message, Quotes) and reader.is_caught_up:
        reader.seq = max(reader.seq, message.head - len(message.quotes))
    return real(reader, now, message)


def _never_takes_back(real: Any, hedges: Hedges, hedge: Any, sign: int) -> None:
    if sign > 0 or not any(order.is_open for order in hedge.orders):
        real(hedges, hedge, sign)


def _ageless(real: Any, last_quote: LastQuote, now: int) -> Any:
    state = real(last_quote, now)
    return PriceState.PRICED if last_quote.quote and state.reason is Reason.OFF_QUOTES else state


def _never_runs_out(real: Any, lease: Lease, old: LeaseRow, new: LeaseRow) -> None:
    real(lease, old, new)
    lease._term = (*lease._term[:2], NEVER)


BUGS = {
    "no-fence": Bug("the log takes a superseded writer's records", checks.FENCED, AuditLog, "_append", _unfenced),
    "endless-lease": Bug(
        "a leader that cannot reach the database goes on leading", checks.ONE_LEADER, Lease, "_write", _never_runs_out
    ),
    "same-numbers": Bug(
        "a quote gateway that takes over counts on from the last quote that it heard",
        checks.NUMBERED_ONCE,
        QuoteStream,
        "after_a_gap",
        lambda _, stream, *__: stream,
    ),
    "early-publish": Bug(
        "the log publishes what the disk refused", checks.HEARD_IS_LOGGED, AuditLog, "_append", _publishes_regardless
    ),
    "short-memory": Bug(
        "execution forgets what it has just answered", checks.ONE_OUTCOME, RecentRequests, "add", lambda *_: None
    ),
    "no-lookup": Bug("the log never finds an earlier answer", checks.ONE_OUTCOME, SqlLogStore, "lookup", lambda *_: {}),
    "no-resend": Bug("a request is sent only once", checks.ONE_OUTCOME, Outbox, "drain", _never_resends),
    "no-catch-up": Bug(
        "a client who was away is not told what happened meanwhile",
        checks.LOGGED_IS_HEARD,
        Delivery,
        "follow",
        lambda real, delivery, client, _: real(
            delivery, client, {key: delivery._backend.book_of(key).facts.seq for key in client.login.accounts}
        ),
    ),
    "one-sided": Bug("commission has no counter-account", checks.LEDGER, ShardState, "apply_event", _one_sided),
    "swap-twice": Bug(
        "a rollover forgets who has had their turn", checks.SWAPS, BatchRunner, "take_turn", _second_turn
    ),
    "thin-snapshot": Bug("a snapshot loses one field", checks.REBUILT, snapshot, "add_accounts", _loses_a_field),
    "risk-scribbles": Bug("risk changes its own replica", checks.RISK_AGREES, Screen, "on_record", _scribbles),
    "wide-bands": Bug(
        "risk thinks that accounts are safer than they are",
        checks.STOP_OUTS,
        Screen,
        "_set_band",
        lambda real, *given: real(*given[:-1], given[-1] * 20),
    ),
    "skipped-quote": Bug("a lost quote is not asked for", checks.TRIGGERS, QuoteReader, "take", _jumps_holes),
    "fill-twice": Bug("a provider's part fill is counted twice", checks.HEDGES, Hedges, "_count", _never_takes_back),
    "ageless-prices": Bug(
        "the last quote is dealt at, however old", economics.TRUE_PRICES, LastQuote, "state", _ageless
    ),
    "kind-rates": Bug(
        "money is converted at the rate that is better for the client",
        economics.NO_FREE_MONEY,
        Rates,
        "convert",
        lambda real, *given, high, **named: real(*given, high=not high, **named),
    ),
    "blind-to-flight": Bug(
        "margin overlooks the orders that are with the providers",
        economics.WITHIN_MARGIN,
        InFlight,
        "_filled",
        lambda *_: (),
    ),
    "credit-as-income": Bug(
        "an open loss that credit bears counts as the broker's profit",
        checks.TRUE_PROFIT,
        profit,
        "_add_account",
        lambda real, sums, book, account: real(sums, book, replace(account, balance=account.balance + account.credit)),
    ),
}
