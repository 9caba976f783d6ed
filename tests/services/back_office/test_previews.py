"""A page asks the server what a request would come to."""

from decimal import Decimal as D
from types import SimpleNamespace

import pytest

from dealdesk_back_office.api.routes import previews
from dealdesk_back_office.errors import ApiError
from dealdesk_proto.trading import Open
from tests.support.hedging import Rig
from tests.support.office import ok, refused

BUY = {"action": "open", "symbol": "EURUSD", "side": "buy", "lots": "1"}


@pytest.fixture(autouse=True)
def _prices(office):
    office.quote("EURUSD", "1.10000", "1.10020")


def test_a_preview_gives_the_engines_answer_and_does_nothing(office):
    number, client = office.new_client()
    base = f"/accounts/{number}"
    order = {key: value for key, value in BUY.items() if key != "action"}
    foretold = ok(client.post(f"{base}/preview", json=BUY))
    ticket = ok(client.post(f"{base}/positions", json=order))["ticket"]
    account = ok(client.get(base))
    assert foretold["outcome"] == "done"
    assert foretold["after"].items() <= account.items()
    for body, outcome in (
        (BUY | {"lots": "50"}, "not_enough_money"),
        (BUY | {"lots": "0.015"}, "invalid_volume"),
        (BUY | {"symbol": "EURUDS"}, "unknown_symbol"),
        (BUY | {"sl": "1.2"}, "invalid_stops"),
        ({"action": "place", "symbol": "EURUSD", "kind": "buy_limit", "lots": 1, "price": "1.09"}, "done"),
        ({"action": "close", "ticket": ticket}, "done"),
        ({"action": "close", "ticket": ticket, "lots": 2}, "invalid_volume"),
        ({"action": "modify", "ticket": ticket, "tp": "1.05"}, "invalid_stops"),
        ({"action": "trail", "ticket": ticket, "points": 500}, "done"),
        ({"action": "delete", "ticket": ticket}, "unknown_ticket"),
    ):
        assert ok(client.post(f"{base}/preview", json=body))["outcome"] == outcome, body
    for body in ({}, {"action": "withdraw", "amount": 1}, BUY | {"lots": "NaN"}, BUY | {"lot": 1}):
        assert refused(client.post(f"{base}/preview", json=body), 422) == "invalid"
    assert ok(client.get(base)) == account
    enough = [ok(client.get(f"{base}/margin", params=order | {"lots": lots}))["enough"] for lots in (1, 50)]
    assert enough == [True, False]


def test_a_client_previews_only_their_own_accounts(office):
    (theirs, _), (_, client) = office.new_client(), office.new_client()
    assert refused(client.post(f"/accounts/{theirs}/preview", json=BUY), 404) == "not_found"
    assert ok(office.dealer.post(f"/accounts/{theirs}/preview", json=BUY))["outcome"] == "done"


def test_a_login_has_a_share_of_previews_and_a_large_account_uses_it_up_sooner(monkeypatch):
    rig = Rig()
    rig.open_account(1, "plain")
    (book,) = rig.books
    monkeypatch.setattr(previews.clock, "now", lambda: rig.now)
    trials = previews.Trials(SimpleNamespace(book_of=lambda _: book))

    def allowed(login):
        for done in range(1_000):
            try:
                trials.of(SimpleNamespace(name=login), book.accounts[1], [])
            except ApiError as error:
                return done, error.status
        return None

    assert allowed("small") == (previews.PREVIEWS_AT_ONCE, 429)
    for _ in range(previews.TICKETS_A_PREVIEW):
        rig.ask(1, Open("EURUSD", "buy", D("0.01")))
    assert allowed("large") == (previews.PREVIEWS_AT_ONCE // 2, 429)
    monkeypatch.setattr(previews, "TICKETS_MAX", previews.TICKETS_A_PREVIEW - 1)
    assert allowed("huge") == (0, 409)
