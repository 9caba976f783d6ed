"""A partial stop-out is judged by its volume as well as by its price."""

from contextlib import closing
from decimal import Decimal as D
from unittest.mock import Mock

import pytest

from dealdesk_engine.trading import stop_out
from dealdesk_proto.trading import Open
from tests.support.disputes import TERMS, Court

PARTIAL = 'types.part = { execution = "market", stop_out_close = "partial", stop_out_first = "oldest" }'


@pytest.fixture
def court(tmp_path):
    with closing(Court(tmp_path, TERMS + PARTIAL)) as court:
        court.quote("100.00", "100.00", "ACME")
        court.quote("1.10000", "1.10000")
        yield court


def words(court, ticket):
    return " ".join(check.words for check in court.inquiry(ticket).checks)


@pytest.mark.parametrize(("side", "price"), [("buy", "1.09200"), ("sell", "1.10800")])
def test_a_fair_one_says_why_each_position_went_whole_or_in_part(court, side, price):
    account = court.account("part", deposit=1_300)
    first, second = (court.do(account, Open("EURUSD", side, D(lots))) for lots in ("0.05", "1"))
    court.quote(price, price)  # equity of 460 carries 0.83 lots
    assert account.positions[second].lots == D("0.83")
    assert [court.inquiry(ticket).findings for ticket in (first, second)] == [[], []]
    assert "the oldest position first. No part of it would have restored the level" in words(court, first)
    assert "The fewest lots that restored the level were 0.17 of its 1." in words(court, second)


def test_one_that_took_too_much_is_wrong(court, monkeypatch):
    account = court.account("part", deposit=1_300)
    ticket = court.do(account, Open("EURUSD", "buy", D(1)))
    monkeypatch.setattr(stop_out, "lots_to_close", lambda *_: D("0.5"))
    court.quote("1.09200", "1.09200")
    [finding] = court.inquiry(ticket).findings
    assert finding.kind == "bad_closing"
    assert "closing 0.10 lots was enough, not 0.5" in finding.words


def test_a_spike_elsewhere_that_made_it_larger_is_remedied(court):
    account = court.account("part", deposit=1_300)
    ticket = court.do(account, Open("EURUSD", "buy", D(1)))
    court.do(account, Open("ACME", "buy", D(100)))
    screen, held = court.desk.screen, []  # risk hears of both quotes at once
    court.desk.screen = Mock(wraps=screen, book=screen.book, to_look_at=screen.to_look_at, on_quote=held.append)
    court.quote("1.09200", "1.09200")
    spike = court.quote("98.00", "98.00", "ACME")
    court.desk.screen = screen
    for quote in held:
        screen.on_quote(quote)
    court.quote("1.09200", "1.09200")
    court.quote("100.00", "100.00", "ACME")
    assert account.positions[ticket].lots == D("0.45")
    court.strike(spike)
    [finding] = court.inquiry(ticket).findings
    assert "Without it equity was 500.00, and closing 0.19 lots was enough, not 0.55." in finding.words
    court.apply(court.plan(ticket))
    assert sum(p.lots for p in account.positions.values() if p.symbol == "EURUSD") == D("0.81")
