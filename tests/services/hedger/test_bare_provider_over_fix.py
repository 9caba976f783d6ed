"""A provider with a strict dictionary, no position reports and a drop copy, in literal FIX, against a running desk."""

import json
from contextlib import ExitStack
from decimal import Decimal as D

import pytest

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_proto import hedging as h
from tests.services.hedger.test_over_fix import dealdesk
from tests.support.literal_provider import wire
from tests.support.office import ok, running_office
from tests.support.ports import port_range
from tests.support.waiting import wait_for

SETTINGS = """
[providers.bank]
orders = {{ host = "127.0.0.1", port = {}, answer_seconds = 0.5 }}
drop_copy = {{ host = "127.0.0.1", port = {} }}
"""


class Bank:
    def __init__(self, port, stack):
        terms = SessionTerms(sender="BANK", target="DEALDESK", initiator=False, reset_on_logon=True)
        self.orders = Link(terms, ("127.0.0.1", port), self.answer)
        self.copies = Link(terms, ("127.0.0.1", port + 1), lambda _: None)
        for link in (self.orders, self.copies):
            link.start()
            stack.callback(link.stop)

    def answer(self, text):
        asked = fix.parse(text)
        if asked[35] != "H":
            self.orders.send("j", wire(f"45={asked[34]}|380=3|58=Unsupported <b>here</b>"))
        elif 790 in asked:
            self.orders.send("3", wire(f"45={asked[34]}|371=790|373=2|58=Tag not defined"))
        else:
            self.orders.send("8", wire(f"11={asked[11]}|150=I|39=2|6=1.1002"))


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    terms = 'instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5 }\ntypes.market = { extends = "esma" }'
    with ExitStack() as stack:
        port = stack.enter_context(port_range())
        bank, settings = Bank(port, stack), SETTINGS.format(port, port + 1)
        office = stack.enter_context(running_office(tmp_path_factory.mktemp("desk"), ["hedger"], settings, terms))
        wait_for(lambda: bank.orders.is_logged_on and bank.copies.is_logged_on, 60)
        # An intent that the hedger did not make is an order of its predecessor's, so it must ask.
        intent = h.SendHedge("EURUSD", "buy", (h.Slice("bank", D(1_000), None, D("1.1")),), 0)
        order = office.desk.ask(0, intent, "system").events[0].hedge.orders[0].id
        wait_for(lambda: shown(office)["positions"] == {"bank": {"EURUSD": "1000"}})
        bank.copies.send("8", wire(f"11={order}|17=X1|150=F|39=2|55=EURUSD|54=1|32=1000|31=1.1002"))
        yield office, bank, order


def shown(office):
    return ok(office.dealer.get("/providers"))


def test_each_reject_reaches_the_api_the_command_and_the_metrics(running):
    office, _, _ = running
    texts = {
        "Reject of 35=H (371=790, 373=2): Tag not defined",
        "BusinessMessageReject of 35=AN (380=3): Unsupported <b>here</b>",
        "BusinessMessageReject of 35=AD (380=3): Unsupported <b>here</b>",
    }
    wait_for(lambda: texts <= {each["text"] for each in shown(office)["incidents"]})
    assert shown(office)["performance"][0]["rejects"] == 3
    printed = dealdesk(office.desk, "hedges", "incidents").stdout
    assert all(text in printed for text in texts)
    assert 'dealdesk_hedge_rejects_total{provider="bank",request="status"} 1.0' in office.desk.metrics("hedger")


def test_a_trade_by_phone_shows_on_the_drop_copy_until_it_is_booked(running):
    office, bank, _ = running
    bank.copies.send("8", wire("17=X2|150=F|39=2|55=EURUSD|54=2|32=700|31=1.1"))
    wait_for(lambda: [(each["id"], each["theirs"]) for each in shown(office)["breaks"]] == [("X2", "-700")])
    words = ("adjust", "bank", "EURUSD", "--units", "-700", "--price", "1.1", "--trade", "X2", "--why", "by phone")
    assert dealdesk(office.desk, "hedges", *words).returncode == 0
    found = dealdesk(office.desk, "hedges", "reconcile")
    assert (found.returncode, "drop copy" in found.stdout) == (0, True)


def test_a_trade_file_shows_another_price_and_a_dealer_takes_it(running, tmp_path):
    office, _, order = running
    file = tmp_path / "trades.csv"
    file.write_text(f"Client Order ID;Pair;Side;Amount;Kurs\n{order};EUR/USD;Buy;1000;1,1005\n")
    query = {"provider": "bank", "column": "price=Kurs", "dry_run": True}
    assert ok(office.dealer.post("/providers/trades", params=query, content=file.read_bytes()))["orders"] == 1
    assert shown(office)["breaks"] == []
    found = dealdesk(office.desk, "hedges", "compare", "bank", str(file), "--column", "price=Kurs", "--json")
    assert (found.returncode, json.loads(found.stdout)["breaks"][0]["their_price"]) == (1, "1.1005")
    words = ("resolve", order, "--filled", "1000", "--price", "1.1005", "--why", "its statement")
    assert dealdesk(office.desk, "hedges", *words).returncode == 0
    wait_for(lambda: [each["price"] for each in shown(office)["orders"]] == ["1.1005"])
    assert ok(office.dealer.post("/providers/trades", params=query, content=file.read_bytes()))["breaks"] == []
