"""Steady trading against a running desk, and the simulator's checks for what it leaves in the log."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from decimal import Decimal
from itertools import count

from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_proto.events import Opened
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open
from dealdesk_proto.wire import decode_record
from dealdesk_tools.simulator import history
from tests.support.waiting import wait_for

BUY = Open("EURUSD", "buy", Decimal("0.01"))
_ids = count()


class Load:
    def __init__(self, settings, accounts):
        self.heard = {account: [] for account in accounts}
        self.stopping = threading.Event()
        self._settings = settings

    def fills(self, account):
        return sum(record.outcome is Reason.DONE for record in self.heard[account])

    def wait_for_more_fills(self):
        """More than were under way, in every account."""
        before = {account: self.fills(account) for account in self.heard}
        wait_for(lambda: all(self.fills(account) > count + 10 for account, count in before.items()), 90, "fills")

    def trade(self, account):
        with DirectConnection(self._settings, 120) as line:
            actions = []
            while not self.stopping.wait(0.02):
                requests = [
                    Request(f"load:{next(_ids)}", account, a, clock.now(), "client") for a in actions or [BUY] * 5
                ]
                records = line.submit(*requests)
                self.heard[account] += records
                done = [record for record in records if record.outcome is Reason.DONE]
                opened = [event for record in done for event in record.events if isinstance(event, Opened)]
                actions = [Close(event.position.ticket) for event in opened]


@contextmanager
def trading(settings, *accounts):
    """On leaving, every answer that was heard must be in the log, and the log sound."""
    load = Load(settings, accounts)
    with ThreadPoolExecutor(len(accounts)) as pool:
        traders = [pool.submit(load.trade, account) for account in accounts]
        try:
            load.wait_for_more_fills()
            yield load
        finally:
            load.stopping.set()
        for trader in traders:
            trader.result()
    logs = sound_logs(settings)
    for account, heard in load.heard.items():
        assert heard == [logs[account // 10_000_000][record.seq - 1] for record in heard]


def sound_logs(settings):
    assert [verdict.fault for verdict in verify_desk(settings)] == [""] * settings.shards
    logs = []
    for shard in range(settings.shards):
        store = open_store(settings, shard)
        with closing(store.database):
            logs.append([decode_record(body) for body in store.bodies()])
        assert not list(history.outcomes_not_once(logs[-1]))
    return logs


def metric(text, name):
    return sum(float(line.rpartition(" ")[2]) for line in text.splitlines() if line.startswith(name))
