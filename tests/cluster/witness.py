"""Runs in the provider's pod. It trades over FIX and lowers a price, and then holds the log to what it saw.

It says the ladder's step, and begins when a line comes on its standard input. It says "trading". The next line is the
database's URL: it stops, judges, and says its findings as JSON.
"""

import json
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from itertools import count, pairwise
from pathlib import Path

from accounts import LADDER, PASSWORD, SPREAD, STEP, STEP_SECONDS, TOP, TRADERS, step_of
from msgspec.structs import replace

from dealdesk_audit_log.snapshots import load_book
from dealdesk_audit_log.sql_store import open_store
from dealdesk_client import Client, RefusedError
from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.retrying import try_for
from dealdesk_common.settings.desk import load_settings
from dealdesk_engine.hedging.cover import covers
from dealdesk_proto.events import Closed
from dealdesk_proto.wire import decode_record
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.simulator import history

ORDER_SECONDS = 0.2  # between an answer and the next order
HEARTBEAT_SECONDS = 3
PATIENCE_SECONDS = 600
STEPS_OF_GRACE = 10  # Margin moves a little with the price, so an account may outlast its step.

stopping = threading.Event()


class Trader:
    """Opens and closes. With no answer it asks again under the same id, and it never resets its sequence numbers."""

    def __init__(self, client):
        self.client = client
        self.fills, self.times, self.refusals = [], [], {}
        self._ids = (f"{clock.now()}-{number}" for number in count())

    def insist(self, call, *given):
        order_id, deadline = next(self._ids), time.monotonic() + PATIENCE_SECONDS
        while True:
            try:
                report = call(*given, id=order_id)
            except RefusedError as refusal:
                reason = str(refusal).partition(":")[0]
                self.refusals[reason] = self.refusals.get(reason, 0) + 1
                return None
            except DeskError as error:
                print(f"{time.strftime('%T')} {error}", file=sys.stderr)
                if time.monotonic() > deadline:
                    raise
            else:
                if report.kind != "fill":
                    return None
                self.fills.append(report)
                self.times.append(clock.now())
                return report

    def trade(self):
        held = None
        while not stopping.wait(ORDER_SECONDS):
            if held is None:
                held = self.insist(self.client.buy, "EURUSD", 10_000)
            elif self.insist(self.client.close, held):
                held = None


def pin(provider, step):
    provider.pin("GBPUSD", TOP - step * STEP, TOP - step * STEP + SPREAD)
    return step


def lower_the_price(provider, step):
    while not stopping.wait(STEP_SECONDS):
        step = pin(provider, step + 1)
    return step


def pauses(times, end):
    """The longest waits, in seconds, each with the time of day at which it began."""
    gaps = sorted(((after - before, before) for before, after in pairwise([*times, end])), reverse=True)
    return [(round(gap / SECOND, 1), time.strftime("%T", time.gmtime(began / SECOND))) for gap, began in gaps[:3]]


def unsettled(store, provider, step):
    book = load_book(store)
    cover, theirs = covers([book])["EURUSD"], provider.positions().get("EURUSD", 0)
    faults = []
    if not cover.target == cover.held == theirs:
        faults.append(f"clients hold {cover.target}, the log's hedge is {cover.held}, and the provider has {theirs}")
    if book.facts.pass_throughs or book.facts.hedges.active:
        faults.append("orders are still with the provider")
    if spared := [
        n for n, each in book.accounts.items() if LADDER <= n < LADDER + step - STEPS_OF_GRACE and each.positions
    ]:
        faults.append(f"these were not stopped out: {spared}")
    return faults


def judge(store, provider, traders, began, ended, step):
    faults = try_for(60, lambda: unsettled(store, provider, step), until=lambda faults: not faults, pause=2)
    log = [decode_record(body) for body in store.bodies(store.first_seq_at(began) - 1)]
    faults += history.outcomes_not_once(log)
    heard = [history.HeardFill(int(f.exec_id), f.ticket, f.units, f.price) for each in traders for f in each.fills]
    logged = history.fills_in([[record for record in log if record.account in TRADERS]])
    faults += [f"heard, but not in the log: {fill}" for fill in set(heard) - logged]
    faults += [f"in the log, but not the one answer to an order: {fill}" for fill in logged - set(heard)]
    faults += ["two orders got the same fill"] * (len(set(heard)) < len(heard))
    stop_outs = [
        record.time
        for record in log
        if record.account >= LADDER and record.time < ended and any(isinstance(each, Closed) for each in record.events)
    ]
    faults += ["nobody was stopped out"] * (not stop_outs)
    internal, passed_through = traders
    return {
        "faults": faults,
        "fills": len(heard),
        "stop_outs": len(stop_outs),
        "refusals": [each.refusals for each in traders],
        "pauses": {
            "fills": pauses([when for when in internal.times if when < ended], ended),
            "pass-through": pauses([when for when in passed_through.times if when < ended], ended),
            "stop-outs": pauses(stop_outs, ended),
        },
    }


def main(host):
    settings = load_settings(Path(os.environ["DEALDESK_CONFIG"]))
    provider, started = ProviderControl(settings), Path("/data/ladder")
    step = pin(provider, step_of(provider.price("GBPUSD")[0]) if started.exists() else 0)
    started.touch()
    print(step, flush=True)
    input()
    began = clock.now()
    with ExitStack() as stack:
        traders = []
        for login in map(str, TRADERS):
            store, ca = Path(f"/data/numbers/{login}"), Path("/provider/fix.crt")
            client = Client(host, 9800, login, PASSWORD, ca=ca, store=store, heartbeat_seconds=HEARTBEAT_SECONDS)
            traders.append(Trader(stack.enter_context(client)))
        pool = stack.enter_context(ThreadPoolExecutor())
        stack.callback(stopping.set)
        falling, trading = pool.submit(lower_the_price, provider, step), [pool.submit(each.trade) for each in traders]
        assert try_for(60, lambda: all(each.fills for each in traders)), [each.refusals for each in traders]
        time.sleep(STEPS_OF_GRACE * STEP_SECONDS)
        print("trading", flush=True)
        database, ended = input(), clock.now()
        stopping.set()
        for each in trading:
            each.result()
    log = open_store(replace(settings, database=database), 0)
    with closing(log.database):
        print(json.dumps(judge(log, provider, traders, began, ended, falling.result())))


if __name__ == "__main__":
    main(sys.argv[1])
