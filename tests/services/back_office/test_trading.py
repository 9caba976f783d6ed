"""Trading over HTTP, the stream, and the dealer's views."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.support.office import keyed, letters, ok, refused
from tests.support.waiting import wait_for

BUY = {"symbol": "EURUSD", "side": "buy", "lots": "1"}


@pytest.fixture(autouse=True)
def _prices(office):
    office.quote("EURUSD", "1.10000", "1.10020")


def stream(office, http, query=""):
    url = f"{office.url.replace('http', 'ws')}/api/stream{query}"
    return connect(url, additional_headers={"Authorization": http.headers["Authorization"]}, proxy=None)


def until(socket, kind, wanted=lambda message: True):
    while (message := json.loads(socket.recv(30)))["type"] != kind or not wanted(message):
        pass
    return message


@pytest.mark.parametrize(
    ("side", "price", "margin", "profit"),
    [("buy", "1.10020", "1100.20", "32.00"), ("sell", "1.10000", "1100.00", "-48.00")],
)
def test_a_position_from_preview_to_history(office, side, price, margin, profit):
    number, client = office.new_client()
    base, order = f"/accounts/{number}", BUY | {"side": side}
    preview = ok(client.get(f"{base}/margin", params=order))
    opened = ok(client.post(f"{base}/positions", json=order, headers=keyed("one")))
    assert ok(client.post(f"{base}/positions", json=order, headers=keyed("one"))) == opened
    assert ok(client.get(f"{base}/requests/one")) == opened
    account = ok(client.get(base))
    assert (preview["price"], preview["margin"], preview["free_margin_after"]) == (
        price,
        margin,
        account["free_margin"],
    )
    assert (opened["operations"][0]["price"], account["margin"], account["equity"]) == (price, margin, "9980.00")
    position = f"{base}/positions/{opened['ticket']}"
    assert refused(client.patch(position, json={"sl": "1.100101"})) == "invalid_stops"
    ok(client.patch(position, json={"sl": "1.05" if side == "buy" else "1.15"}))
    ok(client.post(f"{position}/trail", json={"points": 500}))
    office.quote("EURUSD", "1.10100", "1.10120")
    assert ok(client.post(f"{position}/close", json={"lots": 0.4}))["operations"][0]["profit"] == profit
    ok(client.post(f"{position}/close"))
    assert refused(client.post(f"{position}/close")) == "unknown_ticket"
    history = office.json("accounts", "history", number)
    assert [(row["kind"], row["lots"]) for row in history] == [
        ("close", "0.6"),
        ("close", "0.4"),
        ("open", "1"),
        ("deposit", None),
    ]
    first = ok(client.get(f"{base}/history", params={"limit": 2}))
    assert first["items"] + ok(client.get(f"{base}/history", params={"cursor": first["next"]}))["items"] == history


def test_a_requote_is_offered_and_accepted(office):
    office.json("market", "set", "types.instant.quote_seconds=60", "--why", "slow test machines")
    number, client = office.new_client(type="instant")
    answer = client.post(f"/accounts/{number}/positions", json=BUY | {"price": "1.10010", "deviation": 5})
    assert (refused(answer), answer.json()["offer"]["ask"]) == ("requote", "1.10020")
    accepted = ok(client.post(f"/accounts/{number}/accept", json={"offer": answer.json()["offer"]["id"]}))
    assert accepted["operations"][0]["price"] == "1.10020"


def test_a_dealer_deals_for_a_caller_and_says_why(office):
    number, _ = office.new_client()
    assert "why" in office.dealer.post(f"/accounts/{number}/positions", json=BUY).json()["message"]

    def deal(verb, *words):
        return office.json("deal", verb, number, *words, "--why", "phone call")["ticket"]

    order = deal("place", "buy_limit", "EURUSD", 1, "1.09", "--expires", "2199-01-01T12:00")
    deal("modify", order, "--price", "1.08", "--sl", "1.07")
    [pending] = office.json("accounts", "show", number)["orders"]
    assert (pending["price"], pending["sl"], pending["expires"]) == ("1.08", "1.07", 7_226_625_600_000_000)
    deal("delete", order)
    long, short = deal("buy", "EURUSD", 1), deal("sell", "EURUSD", 1)
    deal("close-by", long, short)
    assert office.json("accounts", "show", number)["balance"] == "9980.00"
    [line] = office.run("audit", "log", "--ticket", long).output.splitlines()[:1]
    assert f"buy 1 EURUSD (why: phone call) -> Done; opened #{long}" in line
    blotter = office.json("deal", "list", "--limit", 4)
    assert [(row["kind"], row["book"]) for row in blotter] == [("close", "internal")] * 2 + [("open", "internal")] * 2


def test_a_stop_limit_is_placed_resized_and_deleted_with_the_rest(office):
    number, client = office.new_client()
    base, order = f"/accounts/{number}", {"symbol": "EURUSD", "kind": "buy_stop_limit", "lots": "1", "price": "1.11"}
    assert "limit" in client.post(f"{base}/orders", json=order).json()["message"]
    assert refused(client.post(f"{base}/positions", json=BUY | {"limit": "1.1"})) == "limit_not_reached"
    ticket = ok(client.post(f"{base}/orders", json=order | {"limit": "1.112"}))["ticket"]
    office.json("deal", "change", number, ticket, "--lots", "2", "--why", "phone call")
    [pending] = ok(client.get(base))["orders"]
    assert (pending["kind"], pending["limit"], pending["lots"]) == ("buy_stop_limit", "1.112", "2")
    [gone] = office.json("deal", "delete-all", number, "--why", "phone call")["operations"]
    assert (gone["kind"], gone["side"], gone["comment"]) == ("cancelled", "buy_stop_limit", "limit 1.112")


def test_a_waiting_request_shows_in_the_queue_and_can_be_cancelled(office):
    number, client = office.new_client()
    office.desk.kill("execution-0a")
    wait_for(lambda: "dealdesk_ready 0" in office.desk.metrics("order-router-0"))

    def queued():
        return [
            (item["status"], item["text"])
            for item in ok(office.dealer.get("/queue"))["items"]
            if item["account"] == number
        ]

    with ThreadPoolExecutor() as pool:
        opening = pool.submit(client.post, f"/accounts/{number}/positions", json=BUY, headers=keyed("slow"))
        assert wait_for(queued) == [("accepted", "buy 1 EURUSD")]
        assert ok(client.get(f"/accounts/{number}/requests/slow"))["outcome"] == "accepted"
        cancelling = pool.submit(client.post, f"/accounts/{number}/requests/slow/cancel")
        wait_for(lambda: len(queued()) == 2)
        office.desk.restart("execution-0a")
        assert (refused(opening.result()), ok(cancelling.result())["outcome"]) == ("cancelled", "done")


def test_the_stream_tells_of_prices_a_stop_and_mail(office):
    (number, client), (other, _) = office.new_client(), office.new_client()
    ticket = ok(client.post(f"/accounts/{number}/positions", json=BUY | {"sl": "1.09"}))["ticket"]
    with stream(office, client) as socket:
        assert until(socket, "account")["account"]["equity"] == "9980.00"
        office.quote("EURUSD", "1.095", "1.0952")
        [price] = until(socket, "prices")["prices"]
        assert (price["bid"], price["state"]) == ("1.09500", "open")
        assert until(socket, "account")["account"]["positions"][0]["profit"] == "-520.00"
        office.quote("EURUSD", "1.08990", "1.09010")
        record = until(socket, "record")
        assert (record["ticket"], record["operations"][0]["reason"]) == (ticket, "sl")
        office.json("mail", "send", "Hello", "there", "--account", number, "--why", "news")
        until(socket, "mail", lambda message: message["unread"] == 1)
        [letter] = letters(client, number, "notice")
        ok(client.post(f"/accounts/{number}/mail/{letter['id']}/read"))
        until(socket, "mail", lambda message: message["unread"] == 0)
    with stream(office, client, f"?account={other}") as socket, pytest.raises(ConnectionClosed, match="1008"):
        socket.recv(30)


def test_the_dealer_sees_exposure_the_nearest_and_a_stress_test(office):
    office.quote("USDJPY", "150.000", "150.020")
    number, client = office.new_client(deposit="3400")
    ok(client.post(f"/accounts/{number}/positions", json=BUY | {"symbol": "USDJPY"}))
    [line] = [line for line in ok(office.dealer.get("/exposure"))["instruments"] if line["symbol"] == "USDJPY"]
    assert (line["clients"], line["hedged"]) == ("100000", "0")
    wait_for(lambda: number in [each["account"] for each in ok(office.dealer.get("/nearest"))["items"]])
    report = ok(office.dealer.post("/stress", json={"shocks": ["USDJPY=-5%"]}))
    assert [(each["account"], each["fate"]) for each in report["accounts"] if each["stopped_out"]] == [
        (number, "stop_out")
    ]
    assert ok(client.get(f"/accounts/{number}"))["position_count"] == 1
    assert refused(office.dealer.post("/stress", json={"shocks": ["USDJPI=-5%"]}), 422)
    assert [book["book"] for book in ok(office.dealer.get("/profit"))["books"]] == ["internal", "pass_through"]
    assert ok(office.dealer.get("/providers"))["orders"] == []


def test_the_request_limit_is_mailed(office):
    number, client = office.new_client(type="limited")
    for _ in range(3):
        client.post(f"/accounts/{number}/positions/1/close")
    [letter] = wait_for(lambda: letters(client, number, "request_limit"))
    assert letter["subject"] == "Too many requests"
