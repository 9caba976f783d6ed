"""Clocks that are wrong, step and are put right, on the production cores."""

from decimal import Decimal as D

import pytest

from dealdesk_audit_log.verify import verify_store
from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_common.base.times import DAY, HOUR, MINUTE, SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, SCHEDULER
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import PriceSession, ProviderSettings
from dealdesk_proto import events as e
from dealdesk_proto import office, wire
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Place
from dealdesk_tools.admin.watching.clocks import Clocks, clock_problems
from tests.support.clocked_desk import EXECUTION, OURS, PROVIDERS, RISK, ClockedDesk, time_of

EVERY_CLOCK = (*OURS, *PROVIDERS)
CALENDAR = (e.BatchJobBegan, e.Cancelled, e.Unscheduled)


@pytest.fixture
def desk():
    """Holds position 1."""
    desk = ClockedDesk()
    assert desk.buy("2") is Reason.DONE
    return desk


def swaps(desk):
    return [(event.ticket, event.day[-2:]) for event in desk.events(e.SwapCharged)]


def days_ended(desk):
    return [event.day[-2:] for event in desk.events(e.DayEnded)]


def make_appointments(desk):
    order = Place("EURUSD", "buy_limit", D("0.1"), D("0.9"), expires=desk.now + HOUR)
    change = office.ChangeTerms({"instruments": {"EURUSD": {"swap_long": -6}}})
    assert (desk.ask(order), desk.ask(office.Schedule(desk.now + 2 * HOUR, change), 0)) == (Reason.DONE, Reason.DONE)


def assert_it_works(desk):
    """It deals at the true time, and stops out."""
    assert desk.buy() is Reason.DONE
    assert abs(desk.records[-1].time - desk.now) < 2 * SECOND
    desk.bid -= D("0.04")
    desk.run(3)
    assert desk.events(e.StopOut)
    assert verify_store(desk.disk).fault == ""


def run_with_every_clock_off(desk, error):
    """No provider contradicts it, so the log takes the wrong time, as it did under a release that asked none."""
    desk.set_clocks(error, EVERY_CLOCK)
    desk.run(10)
    assert desk.buy() is Reason.DONE


@pytest.mark.parametrize("restarts", [False, True], ids=["stepping", "restarted"])
@pytest.mark.parametrize("where", [OURS, (EXECUTION,), (QUOTE_GATEWAY,)], ids=["all", "execution", "gateway"])
@pytest.mark.parametrize("error", [3 * HOUR, -3 * HOUR, 3 * DAY, -400 * DAY, MINUTE])
def test_a_contradicted_clock_deals_and_books_nothing_until_it_is_right(desk, error, where, restarts):
    def set_clocks(error):
        desk.set_clocks(error, where)
        if restarts:
            desk.restart(*(name for name in where if name in desk.cores))
        desk.run(10)

    make_appointments(desk)
    set_clocks(error)
    assert (desk.buy(), desk.ask(office.Deposit(D(1)))) == (Reason.OFF_QUOTES, Reason.DONE)
    assert not desk.cores[EXECUTION].writer.timekeeper.is_trusted(desk.clock(EXECUTION))
    assert max(record.time for record in desk.records) <= desk.now
    set_clocks(0)
    assert (desk.events((*CALENDAR, e.ClockSetBack)), days_ended(desk)) == ([], ["07"])
    desk.sleep_until("2024-01-09T00:01")
    assert (swaps(desk), days_ended(desk), len(desk.events(CALENDAR))) == ([(1, "08")], ["07", "08"], 3)
    assert_it_works(desk)


@pytest.mark.parametrize("error", [3 * DAY, -3 * DAY])
@pytest.mark.parametrize("where", [RISK, SCHEDULER, "alpha", "beta"])
def test_one_wrong_clock_elsewhere_stops_nothing_and_hurries_nothing(desk, where, error):
    make_appointments(desk)
    desk.set_clocks(error, [where])
    desk.restart()
    desk.run(20)
    assert (desk.events(CALENDAR), days_ended(desk)) == ([], ["07"])
    assert len([record for record in desk.records if record.request and record.request.actor == SCHEDULER]) < 10
    assert_it_works(desk)


def test_a_scheduler_that_was_ahead_still_ends_each_day_once(desk):
    desk.now = time_of("2024-01-08T23:59:30")
    desk.set_clocks(HOUR, [SCHEDULER])
    desk.run(20)
    assert days_ended(desk) == ["07"]
    desk.set_clocks(0)
    desk.run(20)
    assert days_ended(desk) == ["07", "08"]


def test_a_night_that_passes_while_the_clock_is_wrong_is_booked_afterwards_at_its_own_time(desk):
    desk.set_clocks(-3 * HOUR)
    desk.sleep_until("2024-01-09T09:00")
    assert (desk.ask(office.Deposit(D(1))), swaps(desk)) == (Reason.DONE, [])
    desk.set_clocks(0)
    desk.run(10)
    [began] = [record for record in desk.records if any(isinstance(each, e.BatchJobBegan) for each in record.events)]
    assert (began.time, swaps(desk), days_ended(desk)) == (time_of("2024-01-08T23:59"), [(1, "08")], ["07", "08"])


def test_a_real_long_downtime_books_every_night_before_the_first_request(desk):
    desk.now = time_of("2024-01-17T10:00")
    desk.restart()
    assert desk.ask(office.Deposit(D(1))) is Reason.DONE
    assert swaps(desk) == [(1, day) for day in ("08", "09", "10", "11", "12", "15", "16")]
    desk.run(10)
    assert days_ended(desk) == [f"{day:02}" for day in range(7, 17)]
    assert_it_works(desk)


@pytest.mark.parametrize(("days", "nights"), [(2, 2), (400, 0)])
def test_with_no_provider_heard_only_a_short_downtime_is_believed(desk, days, nights):
    desk.heard.clear()
    desk.set_clocks(days * DAY)
    desk.restart()
    desk.run(30)
    assert swaps(desk) == []
    desk.run(30)
    assert (desk.ask(office.Deposit(D(1))), len(swaps(desk))) == (Reason.DONE, nights)


@pytest.mark.parametrize("restarts", [False, True], ids=["stepping", "restarted"])
@pytest.mark.parametrize("error", [3 * HOUR, -3 * HOUR])
def test_a_log_that_took_a_wrong_time_recovers(desk, error, restarts):
    run_with_every_clock_off(desk, error)
    desk.set_clocks(0, EVERY_CLOCK)
    if restarts:
        desk.restart()
    desk.run(10)
    assert len(desk.events(e.ClockSetBack)) == 1
    assert_it_works(desk)


@pytest.mark.parametrize("refusing", [(), PROVIDERS])
def test_a_log_that_is_ahead_is_set_back_only_once_a_provider_is_logged_on(desk, refusing):
    run_with_every_clock_off(desk, 3 * HOUR)
    desk.set_clocks(0, EVERY_CLOCK)
    desk.heard, desk.refusing = (), refusing
    desk.restart()
    desk.run(50)
    assert (desk.buy(), desk.events(e.ClockSetBack)) == (Reason.OFF_QUOTES, [])


def test_nights_that_were_booked_early_are_charged_once_to_each_position(desk):
    run_with_every_clock_off(desk, DAY)  # opens position 2 on what seems Tuesday
    run_with_every_clock_off(desk, 3 * DAY)  # and 3 on Thursday
    desk.set_clocks(0, EVERY_CLOCK)
    desk.restart()
    desk.run(10)
    assert desk.buy() is Reason.DONE
    desk.restart()
    desk.sleep_until("2024-01-12T10:00")
    nights = {1: "08 09 10 11", 2: "09 10 11", 3: "11", 4: "08 09 10 11"}
    assert sorted(swaps(desk)) == [(ticket, day) for ticket, days in nights.items() for day in days.split()]
    assert days_ended(desk) == ["07", "08", "09", "10", "08", "09", "10", "11"]
    assert_it_works(desk)


def test_a_log_that_is_set_back_twice_still_charges_each_night_once(desk):
    run_with_every_clock_off(desk, 2 * DAY)
    run_with_every_clock_off(desk, 3 * HOUR)
    run_with_every_clock_off(desk, 0)
    desk.sleep_until("2024-01-10T11:00")
    assert sorted(swaps(desk)) == [(ticket, day) for ticket in (1, 3, 4) for day in ("08", "09")]


def test_a_position_pays_for_no_night_before_it_was_opened_though_every_clock_was_days_behind(desk):
    desk.set_clocks(-5 * DAY, EVERY_CLOCK)
    desk.run(10)
    desk.set_clocks(0, EVERY_CLOCK)
    desk.sleep_until("2024-01-09T10:00")
    assert swaps(desk) == [(1, "08")]


def test_a_search_by_time_finds_what_came_after_a_setback(desk):
    for _ in range(30):
        desk.set_clocks(3 * HOUR, EVERY_CLOCK)
        desk.ask(office.Deposit(D(1)))
    run_with_every_clock_off(desk, 0)
    since, first = desk.now + 1, len(desk.records)
    desk.ask(office.Deposit(D(2)))

    def found(**span):
        return [wire.decode_record(body) for body in desk.disk.search(Search(0, **span))]

    assert (found(until=since), found(since=since)) == (desk.records[:first], desk.records[first:])
    assert found(since=since + HOUR) == []


def test_a_client_who_called_while_the_clock_was_ahead_is_not_throttled_afterwards():
    throttle, now = Throttle(2, SECOND), time_of("2024-01-08T10:00")
    throttle.count("ann", now + 3 * HOUR)
    assert throttle.seconds_to_wait("ann", now) == 0
    throttle.count("ann", now)
    throttle.count("ann", now)
    assert throttle.seconds_to_wait("ann", now) == 1


@pytest.mark.parametrize(
    ("clocks", "problem"),
    [
        (Clocks({QUOTE_GATEWAY: 1, RISK: -2}, 0, {"acme": 0.3}, {}), None),
        (
            Clocks({QUOTE_GATEWAY: -7200, RISK: 0}, -7200, {"acme": -7200}, {}),
            "the clock of quote-gateway is 2 h behind the providers', so nothing is priced",
        ),
        (Clocks({RISK: 600}, 0, {}, {}), "the clock of risk-margin-0 is 10 min ahead of this machine's"),
        (Clocks({}, 0, {"acme": 8}, {}), "provider acme: by its SendingTime, its clock is 8 s behind ours"),
        (
            Clocks({}, 0, {}, {EXECUTION: 259_200}),
            "execution-0a makes no deal and books no rollover: its log is 3 days ahead of its clock",
        ),
    ],
)
def test_status_names_the_clock_at_fault(clocks, problem, tmp_path):
    settings = Settings(data=tmp_path, providers={"acme": ProviderSettings(prices=PriceSession())})
    assert clock_problems(settings, clocks) == ([problem] if problem else [])


def test_a_stop_that_was_reached_before_the_clock_stepped_back_still_fires(desk):
    assert desk.ask(Place("EURUSD", "sell_stop", D("0.1"), D("1.099"))) is Reason.DONE
    del desk.cores[EXECUTION]
    for bid in ("1.09800", "1.10000"):
        desk.bid = D(bid)
        desk.run(1)
    desk.set_clocks(-18 * HOUR)
    desk.restart(EXECUTION)
    desk.run(10)
    desk.set_clocks(0)
    desk.run(10)
    assert sorted(desk.book.accounts[1].positions) == [1, 2]
