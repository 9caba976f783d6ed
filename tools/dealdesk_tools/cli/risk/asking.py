"""What a dealer can ask of the hedger, through the log of a running desk."""

import getpass
import time
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from msgspec.structs import replace

from dealdesk_analysis.reports import trade_file
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.providers import corrections
from dealdesk_common.providers.costs import key_of_cost
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import Settings
from dealdesk_proto import hedging as h
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request

ANSWER_SECONDS = 10


def _submit(
    connection: DirectConnection, action: Action, why: str = "", shard: int = 0, request_id: str = ""
) -> Record:
    now = clock.now()
    record = connection.submit(
        Request(request_id or f"hedges:{now}", 0, action, now, "dealer", _user(), why), shard=shard
    )[0]
    if record.outcome and record.outcome is not Reason.DONE:
        raise DeskError(f"refused: {record.outcome.words}")
    return record


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "dealdesk hedges"


def reconcile(settings: Settings, wait_seconds: float) -> list[str]:
    """Asks for a reconciliation, and returns the providers that did not answer in time."""
    sessions = {name: provider.orders for name, provider in settings.providers.items() if provider.orders}
    if not sessions:
        raise InputError(f"{settings.source}: no provider has an orders session")
    waiting = [name for name, session in sessions.items() if session.reconcile_by != "file"]
    if not waiting:
        raise InputError("every provider is reconciled by its trade file; use `dealdesk hedges compare`")
    with DirectConnection(settings, ANSWER_SECONDS) as connection:
        asked = _submit(connection, h.AskToReconcile())
        seen, deadline = asked.seq, time.monotonic() + wait_seconds
        while waiting and time.monotonic() < deadline:
            records = connection.search(Search(0, topic="hedge", after=seen))
            made = [e.reconciliation for record in records for e in record.events if isinstance(e, h.Reconciled)]
            waiting = [name for name in waiting if not any(m.provider == name and m.time >= asked.time for m in made)]
            if records:
                seen = records[-1].seq
            else:
                time.sleep(0.05)
    return waiting


def compare_file(
    settings: Settings, provider: str, path: Path, headings: dict[str, str], span: trade_file.Span, *, is_kept: bool
) -> trade_file.FileComparison:
    with DirectConnection(settings, ANSWER_SECONDS) as connection:
        facts = connection.book().facts
        trades = trade_file.trades_in(path, provider, settings.providers, facts.terms, headings)
        query = trade_file.search_for(trades, span)
        records = (record for shard in range(settings.shards) for record in _scan(connection, query, shard))
        comparison, action = trade_file.compare(provider, trades, records, span, facts, clock.now())
        if is_kept:
            _submit(connection, action, f"trade file {path.name}"[:200])
    return comparison


def _scan(connection: DirectConnection, query: Search, shard: int) -> Iterator[Record]:
    while records := connection.search(query, shard):
        yield from records
        query = replace(query, after=records[-1].seq)


def resolve(settings: Settings, order_id: str, units: Decimal, price: Decimal | None, why: str) -> None:
    query, shard = corrections.search_for_order(order_id, settings.shards)
    with DirectConnection(settings, ANSWER_SECONDS) as connection:
        records, hedges = _scan(connection, query, shard), connection.book().facts.hedges
        _submit(connection, corrections.resolution(order_id, units, price, why, records, hedges), why, shard)


def adjust(settings: Settings, adjustment: h.AdjustHolding, why: str) -> None:
    with DirectConnection(settings, ANSWER_SECONDS) as connection:
        corrections.check_adjustment(settings, connection.book().facts.hedges, adjustment)
        _submit(connection, adjustment, why)


def add_cost(settings: Settings, cost: h.BookCost, reference: str, why: str) -> bool:
    """False if it had been booked before, here or through the API."""
    with DirectConnection(settings, ANSWER_SECONDS) as connection:
        facts = connection.book().facts
        record = _submit(connection, cost, why, request_id=f"desk:{key_of_cost(settings, facts, cost, reference)}")
        return record.seq > facts.seq
