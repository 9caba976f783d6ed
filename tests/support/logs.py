"""A small real log, made by the engine, in a store of either kind."""

import datetime as dt
import tomllib
from decimal import Decimal

from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.store import chained
from dealdesk_common.base.times import SECOND, micros
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import terms_from
from dealdesk_proto.entries import entry_of
from dealdesk_proto.office import Enrol, FileTerms, NewAccount
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open
from dealdesk_tools.offline import OfflineDesk
from tests.support.desks import TERMS

START = micros(dt.datetime(2026, 1, 6, 12))


def some_records(rounds=5):
    """Terms, two accounts, then a round trip a second for each in turn."""
    records = []
    desk = OfflineDesk(records.append)
    desk.request(Request("terms", 0, FileTerms(terms_from(tomllib.loads(TERMS))), START))
    accounts = tuple(NewAccount(number, "market", "USD", 100, deposit=Decimal(10_000)) for number in (1, 2))
    desk.request(Request("enrol", 0, Enrol(accounts), START, "dealer"))
    for turn in range(rounds):
        now, account = START + (turn + 1) * SECOND, 1 + turn % 2
        desk.quote("EURUSD", now, Decimal("1.10000"), Decimal("1.10020"))
        opened = desk.request(Request(f"open:{turn}", account, Open("EURUSD", "buy", Decimal("0.1")), now, "client"))
        desk.request(Request(f"close:{turn}", account, Close(opened.events[0].position.ticket), now, "client"))
    return records


def append(store, records, after=None):
    after = after or store.head()
    entries, hashes = [entry_of(record) for record in records], [after.hash]
    for entry in entries:
        hashes.append(chained(hashes[-1], entry.body))
    return store.append(after, entries, hashes[1:])


def empty_store(folder, database_url):
    return open_store(Settings(data=folder, database=database_url), 0)
