"""Scenarios through the real processes, whose clock is moved from step to step, held to what `replay` makes of them.

The usual run takes those that span nights. Name others, or folders of them, in LIVE_CASES. The live clock runs on
within a step, so a case that stands on the very instant of a time limit may differ. A long tick file takes too long.
"""

import os
import runpy
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from msgspec.structs import replace

from dealdesk_common.base.topology import SCHEDULER
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import load_settings
from dealdesk_tools.admin.supervisor import Supervisor
from dealdesk_tools.offline import OfflineDesk
from dealdesk_tools.replay.feeds import Feeds
from dealdesk_tools.replay.run import ACCOUNT, Replay
from dealdesk_tools.replay.scenario import load_scenario
from tests.support.desks import RunningDesk, ScriptedFeed
from tests.support.paths import ROOT
from tests.support.ports import port_range
from tests.support.waiting import wait_for

TESTS = ROOT / "tests"
SHIFTED_CLOCK = TESTS / "support/shifted_clock"
USUAL = [TESTS / "libs/engine/cases/overnight" / name for name in ("a-week.toml", "contract-end.toml")]
USUAL.append(TESTS / "libs/engine/cases/further/a-weekend-in-cents.toml")
NAMED = [Path(name) for name in os.environ.get("LIVE_CASES", "").split()]
CASES = [case for path in NAMED for case in (sorted(path.rglob("*.toml")) if path.is_dir() else [path])] or USUAL


def state_of(account):
    if account is None:
        return None
    positions = {ticket: replace(position, opened=0) for ticket, position in account.positions.items()}
    orders = {ticket: replace(order, placed=0) for ticket, order in account.orders.items()}
    return account.balance, account.credit, account.leverage, account.margin_call, positions, orders


class Shadowed(OfflineDesk):
    """Does each thing on a live desk too, which must come to the same state."""

    def __init__(self, on_record, live, move_clock):
        super().__init__(on_record)
        self.live, self.move_clock = live, move_clock

    def advance(self, time):
        super().advance(time)
        self.move_clock(time)
        self.compare()

    def quote(self, symbol, time, bid, ask):
        self.advance(time)
        quote = super().quote(symbol, time, bid, ask)
        self.move_clock(time)
        self.live.quote(symbol, bid, ask)
        self.compare()
        return quote

    def request(self, request):
        record = super().request(request)
        self.move_clock(request.received)
        assert self.live.ask(request.account, request.action, request.origin, request.id).outcome is record.outcome
        self.compare()
        return record

    def compare(self):
        def live_state():
            return state_of(self.live.line.book().accounts.get(ACCOUNT))

        wanted = state_of(self.book.accounts.get(ACCOUNT))
        with suppress(AssertionError, TimeoutError):
            wait_for(lambda: live_state() == wanted, 30)
        assert live_state() == wanted


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_a_live_desk_does_what_replay_does(case, tmp_path, monkeypatch):
    replay = Replay(load_scenario(case, None, None))
    (tmp_path / "shift").write_bytes(bytes(8))
    monkeypatch.setenv("CLOCK_SHIFT", str(tmp_path / "shift"))
    monkeypatch.setattr(time, "time_ns", time.time_ns)  # so that it is put back
    shift = runpy.run_path(str(SHIFTED_CLOCK / "sitecustomize.py"))["shift"]

    def move_clock(to):
        shift[0] += (to - clock.now()) * 1000

    move_clock(946_684_800_000_000)
    with ExitStack() as stack:
        # No terms file: the scenario's terms come as a request.
        (tmp_path / "desk.toml").write_text(f"base_port = {stack.enter_context(port_range())}")
        settings = load_settings(tmp_path / "desk.toml")
        feed = ScriptedFeed(settings)
        stack.callback(feed.close)
        nodes = settings.topology.shard_nodes(0)
        supervisor = stack.enter_context(Supervisor(settings, [*nodes, SCHEDULER], {"PYTHONPATH": str(SHIFTED_CLOCK)}))
        supervisor.wait_until_ready(nodes, 120)
        live = RunningDesk(supervisor, stack.enter_context(DirectConnection(settings, 60)), feed)
        replay.desk = Shadowed(replay._note, live, move_clock)
        replay.play(Feeds(replay.scenario))
        assert live.line.head() > len(replay.scenario.steps)
