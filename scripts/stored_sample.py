"""Writes a sample of what this release stores to tests/proto/samples/RELEASE, as SQL text.

Run it once for each release that changes a stored format, and never change a released sample: every later release
must open them all.
"""

import json
import sqlite3
from contextlib import closing
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory

from dealdesk_audit_log.snapshots import load_book, take_snapshot
from dealdesk_common.base.times import DAY, SECOND
from dealdesk_common.runtime.database import Database
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.history import FillQuotes, StrikeQuotes
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import decode_record
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_tools.admin.storage.stores import stores_in
from dealdesk_tools.simulator.desk import SimulatedDesk
from dealdesk_tools.simulator.plan import make_plan
from dealdesk_tools.simulator.world import World

SAMPLE = Path(__file__).resolve().parent.parent / "tests/proto/samples" / version("dealdesk")
SEEDS_TRIED = 40
QUOTED = 1_767_700_800 * SECOND


def traded(seed: int) -> SimulatedDesk:
    random = Random(seed)
    plan = make_plan(random, 10)
    plan = plan._replace(topology=plan.topology._replace(shards=1), requests_a_second=10)
    desk = SimulatedDesk(World(random, plan.start), plan._replace(accounts=plan.accounts[:2]))
    desk.world.run(10 * SECOND)
    take_snapshot(desk.disks[0].sound)
    desk.world.leap(DAY)
    desk.world.run(3 * SECOND)
    return desk


def kinds_of_event(desk: SimulatedDesk) -> int:
    return len({type(event) for body in desk.disks[0].bodies() for event in decode_record(body).events})


def dump(database: Database) -> None:
    database.rows("SELECT 1")
    connection: sqlite3.Connection = database._connection
    (SAMPLE / f"{database.name}.sql").write_text("".join(f"{line}\n" for line in connection.iterdump()))


def main() -> None:
    SAMPLE.mkdir(parents=True, exist_ok=True)
    log = max(map(traded, range(SEEDS_TRIED)), key=kinds_of_event).disks[0].sound
    dump(log.database)
    quotes = [Quote("EURUSD", QUOTED + n * SECOND, Decimal(f"1.1000{n}"), Decimal(f"1.1002{n}")) for n in range(5)]
    with TemporaryDirectory() as folder, closing(QuoteBase(Settings(data=Path(folder)))) as base:
        for correction in (
            FillQuotes(1, "fill", "EURUSD", quotes, "another feed", "dealer", "a hole"),
            StrikeQuotes(2, "strike", "EURUSD", quotes[2].time, quotes[2].time, "dealer", "a spike"),
        ):
            assert not base.answer(correction).error
        for store in stores_in(Path(folder), 0):
            dump(store)
    accounts = load_book(log).accounts.values()
    expected = {
        "head": log.head().seq,
        "hash": log.head().hash.hex(),
        "accounts": {a.number: [str(a.balance), sorted(a.positions), sorted(a.orders)] for a in accounts},
        "bids": [str(quote.bid) for quote in quotes if quote is not quotes[2]],
    }
    (SAMPLE / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    main()
