"""dealdesk audit fairness"""

import datetime as dt
from typing import TYPE_CHECKING, Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import ONE_DAY, date_of, instant
from dealdesk_common.runtime import clock
from dealdesk_proto.readable import readable
from dealdesk_tools.cli.disputes.options import with_evidence
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.show import print_json
from dealdesk_tools.cli.options import json_option

if TYPE_CHECKING:
    from dealdesk_tools.cli.disputes.stores import Stores


@click.command("fairness")
@with_evidence
@click.option("--day", type=click.DateTime(["%Y-%m-%d"]), help="In the platform's zone. [default: the log's last]")
@json_option
def command(source: "Api | Stores", day: dt.datetime | None, as_json: bool) -> None:
    """Give the verdict on every ticket of a day, and the slippage for and against clients.

    Exits with 1 if a ticket is wrong and has not been remedied.
    """
    # Imported here so that the other `audit` commands start quickly.
    from dealdesk_tools.cli.disputes.printing import print_fairness

    if day and not 1971 <= day.year < 2199:
        raise InputError("--day: not between the years 1971 and 2199")
    date = day.date() if day else None
    if isinstance(source, Api):
        report, zone = source.get("/fairness", day=date), source.zone
    else:
        report, zone = _surveyed(source, date)
    if as_json:
        print_json(report)
    else:
        print_fairness(report, zone)
    if report["verdicts"]["wrong"]:
        raise SystemExit(1)


def _surveyed(stores: "Stores", date: dt.date | None) -> tuple[Any, dt.tzinfo]:
    from dealdesk_analysis.disputes import surveys
    from dealdesk_analysis.disputes.evidence import Evidence
    from dealdesk_audit_log.snapshots import load_book

    books = [load_book(log) for log in stores.logs]
    zone = books[0].market.zone
    date = date or date_of(max(book.facts.time for book in books) or clock.now(), zone)
    since, until = instant(date, zone), instant(date + ONE_DAY, zone)
    waiting = surveys.waiting_tickets((account for book in books for account in book.accounts.values()), until)
    return readable(surveys.fairness(Evidence(stores, clock.now()), since, until, waiting)), zone
