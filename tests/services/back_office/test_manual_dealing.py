"""The dealers' queue and named prices, through the API and the commands."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.office import keyed, ok, refused
from tests.support.waiting import wait_for

BUY = {"symbol": "EURUSD", "side": "buy", "lots": "1"}


@pytest.fixture
def manual(office):
    """An account's number and its client, whose requests wait for a dealer."""
    office.quote("EURUSD", "1.10000", "1.10020")
    number, client = office.new_client()

    def set_rules(rules):
        ok(office.admin.patch("/terms", json={"patch": {"dealing": {"rules": rules}}, "why": "test"}, headers=keyed()))

    set_rules([{"accounts": [number], "take_seconds": "120", "answer_seconds": "120"}])
    yield number, client
    set_rules([])


def test_a_request_waits_until_a_dealer_answers_or_the_client_cancels(office, manual):
    number, client = manual
    base = f"/accounts/{number}"

    def send(key):
        answer = pool.submit(client.post, f"{base}/positions", json=BUY, headers=keyed(key))
        return answer, wait_for(lambda: ok(office.dealer.get("/dealer-queue"))["items"])[0]["number"]

    with ThreadPoolExecutor() as pool:
        answer, waiting = send("first")
        assert ok(client.get(f"{base}/requests/first"))["outcome"] == "accepted"
        assert {client.get("/dealer-queue").status_code, client.post(f"/dealer-queue/{waiting}/take").status_code} == {
            403
        }
        assert [each["ask"] for each in office.json("queue", "list")] == ["1.10020"]
        takes = list(pool.map(lambda http: http.post(f"/dealer-queue/{waiting}/take"), (office.dealer, office.admin)))
        assert sorted(take.json()["outcome"] for take in takes) == ["done", "taken"]
        assert [each["status"] for each in ok(client.get(base))["requests"]] == ["in_process"]
        assert refused(client.post(f"{base}/requests/first/cancel")) == "too_late"
        taker, key = office.dealer if takes[0].is_success else office.admin, keyed()
        confirmed = ok(taker.post(f"/dealer-queue/{waiting}/confirm", headers=key))
        assert ok(taker.post(f"/dealer-queue/{waiting}/confirm", headers=key)) == confirmed
        assert ok(answer.result())["operations"][0]["price"] == "1.10020"

        answer, waiting = send("second")
        ok(client.post(f"{base}/requests/second/cancel"))
        assert refused(answer.result()) == "cancelled"
        assert refused(office.dealer.post(f"/dealer-queue/{waiting}/confirm")) == "not_waiting"

        answer, waiting = send("third")
        assert "Requote" in office.run("queue", "requote", waiting, "--price", "1.1003").output
        accepted = ok(client.post(f"{base}/accept", json={"offer": answer.result().json()["offer"]["id"]}))
        assert accepted["operations"][0]["price"] == "1.10030"


def test_a_named_price_is_confirmed_listed_and_never_for_ones_own_account(office):
    office.quote("EURUSD", "1.10000", "1.10020")
    number, client = office.new_client()
    path, body = f"/accounts/{number}/open-at", BUY | {"price": "1.09020", "why": "by phone"}
    owner, key = office.log_in_as(f"owner{number}", "dealer", accounts=[number]), keyed()
    assert {http.post(path, json=body).status_code for http in (client, owner)} == {403}
    assert refused(office.dealer.post(path, json=body, headers=key)) == "implausible"
    opened, again = (ok(office.dealer.post(path, json=body | {"confirm": True}, headers=key)) for _ in range(2))
    assert opened == again
    closed = office.json("deal", "close-at", number, opened["ticket"], "1.1", "--why", "agreed")
    assert closed["operations"][0]["profit"] == "980.00"
    listed = office.json("deal", "list-prices", "--account", number)
    assert [(each["why"], each["concession"]) for each in listed] == [("agreed", "0.00"), ("by phone", "1000.00")]
