"""Router, execution, log, risk and scheduler as real processes."""

from decimal import Decimal

import pytest

from dealdesk_common.runtime import clock
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.office import Transfer
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Open, Place
from tests.support.desks import TERMS, running_desk
from tests.support.waiting import wait_for

BUY = Open("EURUSD", "buy", Decimal(1))


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    with running_desk(tmp_path_factory.mktemp("desk"), settings="log.snapshot_records = 10") as running:
        yield running


def test_a_repeat_gets_the_first_answer_after_every_process_was_killed(desk):
    desk.open_account(1)
    desk.quote("EURUSD", "1.10000", "1.10020")
    first = desk.ask(1, BUY, id="once")
    assert first.events[0].deal.price == Decimal("1.10020")
    for node in desk.supervisor.nodes:
        desk.kill(node)
    desk.restart(*desk.supervisor.nodes)
    assert desk.ask(1, BUY, id="once") == first
    assert desk.ask(1, Open("EURUSD", "sell", Decimal(1)), id="once").outcome is Reason.DUPLICATE_ID
    assert desk.ask(1, BUY, id="once") == first
    assert list(desk.account(1).positions) == [first.events[0].position.ticket]


def test_risk_stops_out_an_account(desk):
    desk.open_account(2, "1200")
    desk.quote("EURUSD", "1.10000", "1.10020")
    assert desk.ask(2, BUY).outcome is Reason.DONE
    desk.quote("EURUSD", "1.09300", "1.09320")
    wait_for(lambda: not desk.account(2).positions)
    events = [type(event) for event in desk.line.search(Search(0, account=2))[-1].events]
    assert events == [e.MarginCall, e.StopOut, e.Closed, e.Posted, e.MarginCall]
    assert desk.account(2).balance == 480


def test_an_order_expires_though_no_quote_comes(desk):
    desk.open_account(3)
    desk.quote("EURUSD", "1.10000", "1.10020")
    place = Place("EURUSD", "buy_limit", Decimal(1), Decimal(1), expires=clock.now() + 2_000_000)
    assert desk.ask(3, place).outcome is Reason.DONE
    wait_for(lambda: not desk.account(3).orders)
    assert desk.line.search(Search(0, account=3))[-1].events[0].reason == "expired"


def test_a_transfer_arrives_or_comes_back(desk):
    desk.open_account(4)
    desk.open_account(5, "0", currency="EUR")
    desk.quote("EURUSD", "1.24990", "1.25000")
    for target in (5, 6):
        assert desk.ask(4, Transfer(target, "EUR", Decimal(100))).outcome is Reason.DONE
    wait_for(lambda: not desk.line.book().facts.transfers)
    assert (desk.account(4).balance, desk.account(5).balance) == (9900, 80)


def test_an_edit_of_the_terms_file_needs_no_restart(desk):
    desk.settings.terms.write_text(TERMS.replace("digits = 3", "digits = 3, stops_level = 40"))
    wait_for(lambda: desk.line.book().facts.terms.instruments["USDJPY"].stops_level == 40)


def test_a_slip_in_the_terms_file_waits_for_the_file_to_confirm_it(desk):
    def has(metric):
        return f"\ndealdesk_{metric}" in desk.metrics("swap-scheduler")

    def swap():
        return desk.line.book().facts.terms.instruments["USDJPY"].swap_long

    text = desk.settings.terms.read_text()
    slip = text.replace("digits = 3", 'digits = 3, swap_mode = "percent", swap_long = -700')
    desk.settings.terms.write_text(slip)
    wait_for(lambda: has("terms_refused 1"))
    assert swap() == 0
    desk.settings.terms.write_text(f'confirm = ["USDJPY swap_long -700 percent"]\n{slip}')
    wait_for(lambda: swap() == -700 and has("terms_refused 0"))
    desk.settings.terms.write_text(slip)
    wait_for(lambda: has("implausible_swaps 1"))
    desk.settings.terms.write_text(text)
    wait_for(lambda: swap() == 0 and has("implausible_swaps 0"))


def test_emptied_terms_are_refused_until_the_file_is_put_back(desk):
    def is_refused():
        return "\ndealdesk_terms_refused 1" in desk.metrics("swap-scheduler")

    desk.open_account(9_000)
    text, terms = desk.settings.terms.read_text(), desk.line.book().facts.terms
    desk.settings.terms.write_text("")
    wait_for(is_refused)
    desk.settings.terms.write_text(text)
    wait_for(lambda: not is_refused())
    assert desk.line.book().facts.terms == terms
