"""Closing many positions, stops in points and money, price alerts and demo sign-up, through a running desk."""

import pytest

from dealdesk_back_office.clients.sign_up import network_of
from dealdesk_proto.office import ChangeTerms
from tests.support.office import PASSWORD, keyed, letters, ok, refused
from tests.support.waiting import wait_for

WHY = {"why": "a test"}


@pytest.fixture(autouse=True)
def _same_price(office):
    office.quote("EURUSD", "1.10000", "1.10020")
    yield
    office.quote("EURUSD", "1.10000", "1.10020")


def opened(http, number, side, symbol="EURUSD"):
    return ok(http.post(f"/accounts/{number}/positions", json={"symbol": symbol, "side": side, "lots": "0.1"}))[
        "ticket"
    ]


def held(http, number):
    return [position["ticket"] for position in ok(http.get(f"/accounts/{number}"))["positions"]]


@pytest.mark.parametrize("kind", ["market", "patient"])
def test_winning_losing_and_all_are_closed_and_a_repeat_leaves_newer_positions_alone(office, kind):
    number, http = office.new_client(type=kind)
    path, key = f"/accounts/{number}/close-all", keyed()
    *longs, short = (opened(http, number, side) for side in ("buy", "buy", "sell"))
    office.quote("EURUSD", "1.10100", "1.10120")
    first = ok(http.post(path, json={"which": "winning"}, headers=key))
    assert [(each["ticket"], each["outcome"]) for each in first["positions"]] == [(t, "done") for t in longs]
    assert [row["profit"] for row in first["operations"] if row["kind"] == "close"] == ["8.00", "8.00"]

    newer = opened(http, number, "buy")
    office.quote("EURUSD", "1.10200", "1.10220")
    assert ok(http.post(path, json={"which": "winning"}, headers=key)) == first
    assert refused(http.post(path, json={"which": "all"}, headers=key)) == "duplicate_id"
    assert held(http, number) == [short, newer]
    ok(http.post(path, json={"which": "losing"}))
    assert held(http, number) == [newer]
    assert office.json("deal", "close-all", number, "--side", "sell", "--why", "called")["positions"] == []
    office.json("deal", "close-all", number, "--why", "called")
    assert held(http, number) == []
    assert "close losing positions" in str(ok(http.get(f"/accounts/{number}/journal")))


def test_closing_all_names_what_had_to_stay(office):
    number, http = office.new_client()
    office.quote("GBPUSD", "1.30000", "1.30020")
    stuck, _ = opened(http, number, "buy", "GBPUSD"), opened(http, number, "buy")
    office.desk.ask(0, ChangeTerms({"instruments": {"GBPUSD": {"halted": True}}}), "dealer")
    try:
        answer = ok(http.post(f"/accounts/{number}/close-all", json={}))
        assert answer["detail"] == "1 of 2 not closed: Trading is halted"
        assert refused(http.post(f"/accounts/{number}/close-all", json={})) == "halted"
    finally:
        office.desk.ask(0, ChangeTerms({"instruments": {"GBPUSD": {"halted": None}}}), "dealer")
    assert held(http, number) == [stuck]
    assert refused(http.post(f"/accounts/{number}/close-all", json={"symbol": "NONE"})) == "unknown_symbol"


def test_stops_are_given_as_a_price_in_points_and_in_money(office):
    number, http = office.new_client()
    path, order = f"/accounts/{number}/stops", {"symbol": "EURUSD", "side": "sell", "lots": "0.1"}
    wanted = {"price": "1.10250", "points": 250, "profit": "-25.00"}
    for subject in (order, {"ticket": opened(http, number, "sell")}):
        for unit, sl in (("price", "1.1025"), ("points", 250), ("money", "25.09")):
            assert ok(http.get(path, params=subject | {"unit": unit, "sl": sl}))["sl"] == wanted
    for wrong in ({"unit": "money", "tp": 11_001}, {"unit": "points", "tp": 110_000}, {"sl": 0}, {"ticket": 1}):
        assert refused(http.get(path, params=order | wrong), 422)


def test_an_alert_is_mailed_once_even_for_a_passing_quote_and_outlives_a_restart(office):
    number, http = office.new_client()
    path = f"/accounts/{number}/alerts"
    up, again, down, ask, dropped = (
        ok(http.post(path, json={"symbol": "EURUSD", "price": price, "watches": watches}))
        for price, watches in (
            ("1.101", "bid"),
            ("1.1010", "bid"),
            ("1.099", "bid"),
            ("1.099", "ask"),
            ("1.1005", "bid"),
        )
    )
    assert (up, up["direction"], down["direction"]) == (again, "above", "below")
    ok(http.delete(f"{path}/{dropped['id']}"))
    office.restart()
    assert len(wait_for(lambda: (found := http.get(path)).is_success and found.json()["items"])) == 3
    office.quote("EURUSD", "1.10000", "1.10020")
    for bid, offer in (("1.10100", "1.10120"), ("1.10000", "1.10020"), ("1.10100", "1.10120"), ("1.09900", "1.09920")):
        office.desk.quote("EURUSD", bid, offer)
    wait_for(lambda: len(letters(http, number, "price_alert")) >= 2)
    subjects = [letter["subject"] for letter in letters(http, number, "price_alert")]
    assert subjects == ["EURUSD has fallen to 1.09900", "EURUSD has risen to 1.10100"]
    assert ok(http.get(path))["items"] == [ask]


def test_a_visitor_gets_play_money_that_stays_in_its_account(office):
    visitor = {"name": "A visitor", "password": PASSWORD, "email": "someone@example.com"}
    for wrong in ({"password": "short"}, {"currency": "XYZ"}, {"email": "nobody"}, {"deposit": 5}):
        assert refused(office.http().post("/sign-up", json=visitor | wrong), 422)
    session = ok(office.http().post("/sign-up", json=visitor))
    (number,), http = session["accounts"], office.log_in(session["login"])
    account = ok(http.get(f"/accounts/{number}"))
    assert (account["demo"], account["balance"], account["withdrawable"]) == (True, "10000.00", "0.00")
    assert not ok(office.admin.get(f"/clients/{session['login']}")).get("email")

    real, _ = office.new_client()
    for who, path, body in (
        (http, f"{number}/withdrawal-requests", {"destination": "a bank"}),
        (office.admin, f"{number}/withdrawals", {"hold": True, **WHY}),
        (office.admin, f"{number}/transfers", {"target": real, **WHY}),
        (office.admin, f"{real}/transfers", {"target": number, **WHY}),
    ):
        assert refused(who.post(f"/accounts/{path}", json={"amount": 1, **body}, headers=keyed())) == "not_allowed"
    assert [office.http().post("/sign-up", json=visitor).status_code for _ in range(3)] == [200, 200, 429]


def test_one_subscribers_addresses_share_an_allowance():
    assert network_of("2001:db8::1") == network_of("2001:db8::ffff:2") != network_of("2001:db8:0:1::1")
    assert network_of("::ffff:192.0.2.1") == network_of("192.0.2.1") != network_of("::ffff:192.0.2.2")
