"""A desk of real processes whose clock steps while it runs, with a provider over FIX."""

import datetime as dt
import os
from array import array
from contextlib import closing

import pytest

from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.base.times import DAY, MINUTE, date_of
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_proto import events as e
from dealdesk_proto.wire import decode_record
from dealdesk_tools.admin.watching.health import status_of
from tests.support.office import keyed, letters, ok, running_office
from tests.support.paths import ROOT
from tests.support.waiting import wait_for

SHIFTED_CLOCK = (ROOT / "tests") / "support/shifted_clock"
PROVIDER = "[providers.alpha]\nprices = {}\n[simulated.alpha]\n"
WEEK = 7 * DAY
ACCOUNT = 1001


class LiveDesk:
    def __init__(self, office, folder):
        self.settings = office.desk.settings
        self.http = office.http((self.settings.data / "office.token").read_text())
        self._folder = folder

    def set_clocks(self, ours, providers):
        for name, error in (("ours", ours), ("providers", providers)):
            with (self._folder / name).open("r+b") as file:
                os.pwrite(file.fileno(), array("q", [error * 1000]), 0)

    def ask(self, what, **body):
        answer = self.http.post(f"/accounts/{ACCOUNT}/{what}", json={"why": "test", **body}, headers=keyed())
        return answer.json().get("error", "done")

    def buy(self):
        return self.ask("positions", symbol="EURUSD", side="buy", lots="0.01")

    def events(self, kind):
        store = open_store(self.settings, 0)
        with closing(store.database):
            return [each for body in store.bodies() for each in decode_record(body).events if isinstance(each, kind)]

    def clock_problems(self):
        return [problem for problem in status_of(self.settings).problems if "clock" in problem]


@pytest.fixture
def desk(tmp_path, monkeypatch):
    for variable, name in (("CLOCK_SHIFT", "ours"), ("PROVIDERS_CLOCK_SHIFT", "providers")):
        (tmp_path / name).write_bytes(bytes(8))
        monkeypatch.setenv(variable, str(tmp_path / name))
    monkeypatch.setenv("PYTHONPATH", str(SHIFTED_CLOCK), prepend=os.pathsep)
    with running_office(tmp_path / "desk", (QUOTE_GATEWAY, "provider-alpha"), PROVIDER) as office:
        office.desk.open_account(ACCOUNT)
        yield LiveDesk(office, tmp_path)


def test_a_desk_notices_a_wrong_clock_and_recovers_a_log_that_took_one(desk):
    wait_for(lambda: desk.buy() == "done", 60)
    desk.set_clocks(WEEK, 0)
    told = "the clock of quote-gateway is 7 days ahead of the providers', so nothing is priced"
    wait_for(lambda: told in desk.clock_problems(), 60)
    assert (desk.buy(), desk.ask("deposits", amount=1)) == ("off_quotes", "done")
    desk.set_clocks(0, 0)
    wait_for(lambda: desk.buy() == "done" and not desk.clock_problems(), 60)
    assert desk.events(e.ClockSetBack) == []
    assert {swap.day for swap in desk.events(e.SwapCharged)} <= {date_of(clock.now() - 10 * MINUTE, dt.UTC).isoformat()}

    # With the provider as wrong as we are, the week is booked and mailed.
    desk.set_clocks(WEEK, WEEK)
    wait_for(lambda: len(letters(desk.http, ACCOUNT, "confirmation")) >= 3, 60)
    desk.set_clocks(0, 0)
    wait_for(lambda: desk.buy() == "done" and not desk.clock_problems(), 60)
    assert len(desk.events(e.ClockSetBack)) == 1

    # When it really comes, nothing is charged twice, and each day's confirmation has what happened on it.
    desk.set_clocks(DAY, DAY)
    wait_for(lambda: desk.events(e.DayEnded)[-1].day == date_of(clock.now(), dt.UTC).isoformat(), 60)
    assert desk.ask("deposits", amount=777) == "done"
    desk.set_clocks(WEEK, WEEK)
    wait_for(lambda: desk.events(e.DayEnded)[-1].day == date_of(clock.now() + WEEK - DAY, dt.UTC).isoformat(), 60)
    swaps = [(swap.ticket, swap.day) for swap in desk.events(e.SwapCharged)]
    assert len(swaps) == len(set(swaps)) >= 5 * len(desk.events(e.Opened))

    def corrected_deposits():
        mailed = [each for each in letters(desk.http, ACCOUNT, "confirmation") if each["subject"].endswith("corrected")]
        statements = [ok(desk.http.get(f"/accounts/{ACCOUNT}/statements/{each['period']}")) for each in mailed]
        return [each for statement in statements for each in statement["operations"] if each["amount"] == "777.00"]

    assert len(wait_for(corrected_deposits, 60)) == 1
    assert verify_desk(desk.settings)[0].fault == ""
