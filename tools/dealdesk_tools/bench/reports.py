"""The reports over a large desk, in the reporter's own CPU time. No desk is started."""

import datetime as dt
import time
from collections.abc import Iterator
from contextlib import closing

from msgspec.structs import replace

from dealdesk_analysis.periods.catalogue import KINDS, Query
from dealdesk_back_office.office import PAGE_RECORDS
from dealdesk_back_office.reports import messages as m
from dealdesk_back_office.reports.reporter import Reporter
from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import DAY, HOUR, SECOND, date_of
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_proto.entries import entry_of
from dealdesk_proto.values import Quote
from dealdesk_tools.bench.desks import ASK, BID
from dealdesk_tools.bench.population import SYMBOL, TYPE, Population
from dealdesk_tools.bench.results import Plan, Row

_MONDAY_NOON = 1_767_614_400 * SECOND
_TERMS = {"types": {TYPE: {}}, "instruments": {SYMBOL: {"base": "EUR", "quote": "USD", "digits": 5, "swap_long": -6}}}
_MIB = 2**20


def _history(accounts: int) -> tuple[list[bytes], Quote]:
    """Each account opens a position and places an order, and two nights pass."""
    bodies: list[bytes] = []
    quote = Quote(SYMBOL, _MONDAY_NOON, BID, ASK, 1)
    population = Population(terms_from(_TERMS), quote, lambda record: bodies.append(entry_of(record).body))
    population.add_traders(accounts, positions=1)
    for night in range(2):
        population.engine.advance(_MONDAY_NOON + night * DAY + 13 * HOUR)
        population.engine.batch_runner.finish()
        bodies += (entry_of(record).body for record in population.engine.take_records())
    return bodies, replace(quote, time=_MONDAY_NOON + 2 * DAY)


def _seconds(reporter: Reporter, order: m.Order) -> float:
    began = time.process_time()
    if isinstance(answer := reporter.answer(order), m.Failed):
        raise DeskError(answer.message)
    return time.process_time() - began


def at_scale(plan: Plan) -> Iterator[Row]:
    bodies, quote = _history(plan.accounts)
    reporter, size = Reporter(Settings(data=plan.folder)), f"{plan.accounts:,} accounts with a position each"
    with closing(reporter.database):
        _seconds(reporter, m.Resume(0))
        took = sum(
            _seconds(reporter, m.Take(0, bodies[start : start + PAGE_RECORDS], start + PAGE_RECORDS >= len(bodies)))
            for start in range(0, len(bodies), PAGE_RECORDS)
        )
        [(stored,)] = reporter.database.rows("SELECT sum(length(body)) * 1.0 / count(DISTINCT day) FROM days")
        note = f"{len(bodies):,} records, two days' ends and a checkpoint; a day takes {stored / _MIB:.1f} MiB"
        yield Row(f"Building the reports' totals, {size}", "records a second of CPU", [len(bodies) / took], note=note)
        yield Row("Going on from the checkpoint", "s of CPU", [_seconds(reporter, m.Resume(0))])
        tuesday = date_of(_MONDAY_NOON + DAY, dt.UTC)
        for name in KINDS:
            order = m.Make(Query(name, tuesday, tuesday), "json", [(quote,)], quote.time)
            yield Row(f"The report {name}, of a day that has ended", "s of CPU", [_seconds(reporter, order)])
        order = m.Make(Query("profit"), "json", [(quote,)], quote.time)
        yield Row("The report profit, up to now", "s of CPU", [_seconds(reporter, order)])
