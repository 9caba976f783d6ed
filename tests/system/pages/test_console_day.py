"""A dealer's day with no shell, in Chromium."""

import csv
from decimal import Decimal as D
from pathlib import Path

import pytest
from playwright.sync_api import expect

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_proto import hedging as h
from dealdesk_proto.provider_orders import OrderReport
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Open, Place
from tests.support.accessibility import assert_accessible, faults_in, overhang_of
from tests.support.browser import Floor
from tests.support.office import keyed, letters, ok, refused, running_office
from tests.support.providers import watching_prices
from tests.support.waiting import wait_for

TERMS = """
currencies = ["USD", "EUR"]
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5 }
instruments.ACME = { quote = "USD", digits = 2, contract_size = 1 }
types.market = { extends = "novotrend" }
types.instant = { extends = "paladin" }
"""
SETTINGS = "[providers.alpha]\nprices = {}\norders = {}\n[simulated.alpha]\n"
# It resolves after the page has been drawn for the new address, so that the old one is never judged in its place.
VISIT = """(place) => new Promise((drawn) => {
  addEventListener("hashchange", () => setTimeout(drawn), { once: true });
  location.hash = `#/${place}`;
})"""
ACCOUNTS = "Login;Name;Group;Leverage;Balance\n7000000001;=Moved Over;real\\std;1:200;2500.00\n"
TRADES = """\
Order;Login;Open Time;Type;Symbol;Lots;Open Price;S/L;T/P;Market Price;Commission;Swap;Profit
88800501;7000000001;2023.11.14 09:30:00;buy;euro.m;0.10;1.09900;0;0;1.10000;0;0;1000.00
"""


@pytest.fixture(scope="module")
def floor(browser, tmp_path_factory):
    """With no hedger, so that an order which is unknown stays so."""
    with (
        running_office(tmp_path_factory.mktemp("web"), (QUOTE_GATEWAY, "provider-alpha"), SETTINGS, TERMS) as office,
        watching_prices(office.desk.settings) as watch,
    ):
        made = Floor(office, watch)
        seq = made.quote("EURUSD", "1.10000").seq
        wait_for(lambda: ok(office.admin.get("/status"))["quote_seq"] >= seq)
        yield made


def upload(tab, **texts):
    files = [{"name": f"{name}.csv", "mimeType": "text/csv", "buffer": text.encode()} for name, text in texts.items()]
    tab.dialog.locator("[type=file]").set_input_files(files)


def search(tab, words):
    """By keys alone. The first result then has the keyboard."""
    expect(tab.page.get_by_role("searchbox", name="Search the desk")).to_be_visible()
    tab.page.keyboard.press("f")
    tab.page.keyboard.type(f"{words}\n")
    expect(tab.panel(f"Search for “{words}”").get_by_role("link").first).to_be_focused()


def secret(tab, label):
    shown = tab.figure(label, tab.dialog).inner_text()
    tab.answer("Close")
    return shown


def test_a_client_is_taken_on_changed_and_found(visit, floor):
    tab = visit("dealer", "clients")
    tab.press("New client…")
    tab.fill(tab.dialog, name="Zoë <b>Müller</b>", login="zoe", email="zoe@", type="market", deposit="250")
    assert_accessible(tab.page)
    tab.press("Review")
    tab.press("Take the client on")
    expect(tab.dialog.get_by_role("alert")).to_contain_text("zoe@")
    tab.press("Back")
    tab.answer("Review", "Take the client on", email="zoe@example.com")
    expect(tab.figure("Password", tab.dialog)).to_be_visible()
    tab.page.keyboard.press("Escape")
    floor.office.log_in("zoe", secret(tab, "Password"))
    expect(tab.row("Accounts", "USD")).to_contain_text("250.00")

    tab.press("Open an account…")
    tab.answer("Review", "Open it", type="market", currency="EUR", leverage=50, why="asked")
    expect(tab.row("Accounts", "EUR")).to_contain_text("1:50")
    tab.press("Change details…")
    tab.answer("Change", country="Austria", why="moved")
    expect(tab.figure("Country")).to_have_text("Austria")
    tab.press("Password…", tab.row("Logins", "zoe"))
    tab.answer("Make a password", why="forgotten")
    floor.office.log_in("zoe", secret(tab, "Password"))
    tab.press("Add a login…")
    tab.answer("Add", name="zoe-watch", why="her accountant")
    watcher = ok(floor.office.log_in("zoe-watch", secret(tab, "Password")).get("/me"))
    assert (watcher["read_only"], len(watcher["accounts"])) == (True, 2)
    expect(tab.row("Logins", "zoe-watch")).to_contain_text("nothing")
    assert_accessible(tab.page)

    search(tab, "muller zoe")
    assert_accessible(tab.page)
    tab.page.keyboard.press("Enter")
    expect(tab.panel("Client zoe, Zoë <b>Müller</b>")).to_be_visible()


def test_a_payment_is_found_by_its_banks_reference_and_approved(visit, floor):
    number, _ = floor.client()
    holding = {"amount": "80", "hold": True, "why": "unchecked"}
    ok(floor.office.dealer.post(f"/accounts/{number}/deposits", json=holding, headers=keyed("SWIFT/42")))
    tab = visit("admin")
    expect(tab.page.get_by_role("link", name="Clients 1")).to_be_visible()
    search(tab, "SWIFT/42")
    tab.page.keyboard.press("Enter")
    tab.press("Approve…")
    tab.answer("Approve", why="checked")
    floor.wait_for_balance(number, "10080")
    expect(tab.page.get_by_role("cell", name="paid")).to_be_visible()


def test_a_move_from_metatrader_is_tried_questioned_and_found_by_its_old_ticket(visit, floor):
    tab = visit("dealer", "accounts")
    tab.press("Import from MetaTrader…")
    upload(tab, accounts=ACCOUNTS, trades=TRADES)
    tab.fill(tab.dialog, currency="USD")
    tab.press("Review")
    expect(tab.dialog.get_by_role("alert")).to_contain_text("say which account type real\\std becomes")
    expect(tab.dialog.get_by_role("alert")).to_contain_text("this desk has no 'euro.m'")
    assert_accessible(tab.page)
    tab.fill(tab.dialog, groups="real\\std = market", symbols="euro.m=EURUSD", provider="none")
    tab.press("Review")
    expect(tab.dialog).to_contain_text("is the contract size of EURUSD the same?")
    assert refused(floor.office.dealer.get("/accounts/7000000001"), 404) == "not_found"
    tab.press("Import", tab.dialog)
    tab.dialog.get_by_role("checkbox").check()
    tab.answer("Carry it out")
    with tab.page.expect_download() as saving:
        tab.dialog.get_by_role("link", name="Save them as a CSV file").click()
    [row] = csv.DictReader(Path(saving.value.path()).read_text("utf-8-sig").splitlines())
    assert row["name"] == "'=Moved Over"
    floor.office.log_in(row["login"], row["password"])
    tab.answer("Close")
    search(tab, 88800501)
    expect(tab.page.get_by_role("row").last).to_contain_text("EURUSD, open; it was ticket 88800501 in MetaTrader")


def test_a_token_is_made_and_revoked(visit, floor):
    tab = visit("admin", "tokens")
    tab.press("New token…")
    tab.answer("Make the token", login="dealer", label="the CRM", days=30)
    program = floor.office.http(secret(tab, "Token"))
    assert ok(program.get("/me"))["login"] == "dealer"
    tab.press("Revoke…", tab.row("API tokens", "the CRM"))
    tab.answer("Revoke it")
    assert program.get("/me").status_code == 401


def test_maintenance_and_a_split_are_announced_and_called_off(visit, floor):
    tab = visit("dealer", "maintenance")
    tab.press("Announce…")
    tab.answer("Review", "Announce it", start="2150-01-01T09:00", end="2150-01-01T10:00", why="an upgrade")
    tab.press("Call off…", tab.row("Maintenance", "2150-01-01 09:00:00"))
    tab.answer("Call it off", why="put off")
    expect(tab.panel("Maintenance")).to_contain_text("No maintenance has been announced")

    tab.go("events")
    tab.press("Split…")
    tab.answer("Review", "Book the split", symbol="ACME", ratio="4", effective="2150-01-01T09:00", why="announced")
    expect(tab.row("To come", "ACME")).to_contain_text("Split: 4 new units")
    tab.press("Call off…", tab.row("To come", "ACME"))
    tab.answer("Call it off", why="withdrawn")
    assert ok(floor.office.dealer.get("/scheduled"))["items"] == []


def test_a_client_is_written_to_and_their_orders_are_deleted(visit, floor):
    number, _ = floor.client()
    floor.do(number, Place("EURUSD", "buy_limit", D("0.1"), D("1.05")))
    tab = visit("dealer", f"accounts/{number}?tab=journal")
    expect(tab.panel("Journal")).to_contain_text("1.05")
    tab.press("Write…")
    tab.answer("Review", "Send", subject="Your passport", text="It has expired.", why="a check")
    wait_for(lambda: letters(floor.office.dealer, number, "notice"))
    tab.press("Delete orders…")
    tab.answer("Delete", why="asked")
    assert not floor.desk.account(number).orders


def test_a_refusal_in_the_log_is_explained(visit, floor):
    number, _ = floor.client(deposit="10")
    assert floor.desk.ask(number, Open("EURUSD", "buy", D(5))).outcome is Reason.NOT_ENOUGH_MONEY
    tab = visit("dealer", f"log?account={number}")
    tab.page.get_by_role("link", name="Why?").click()
    expect(tab.panel("Its life")).to_contain_text("Not enough money", ignore_case=True)


def test_an_unknown_hedge_is_resolved_and_a_strange_trade_is_booked_once(visit, floor):
    sent = floor.desk.ask(0, h.SendHedge("EURUSD", "buy", (h.Slice("alpha", D(5000), None, D("1.1")),), 0), "system")
    hedge = sent.events[0].hedge
    order = hedge.orders[0].id
    assert floor.desk.ask(0, h.BookReport(hedge.number, OrderReport(order, "silence")), "system").outcome is Reason.DONE
    tab = visit("dealer", "providers")
    expect(tab.page.get_by_role("link", name="Providers 1")).to_be_visible()
    tab.press("Resolve…", tab.row("Latest hedges", "unknown"))
    tab.fill(tab.dialog, filled="6000", price="1.1003", why="by phone")
    tab.press("Review")
    tab.press("Resolve it")
    expect(tab.dialog).to_contain_text("from 0 to the order's 5000 units")
    tab.press("Back")
    tab.answer("Review", "Resolve it", filled="3000")
    expect(tab.row("Our positions", "EURUSD")).to_contain_text("3,000")

    tab.press("Compare a trade file…")
    lines = f"{order};T1;EURUSD;Buy;3000;1.1003\n;T2;EURUSD;Sell;700;1.1001\n"
    upload(tab, trades=f"Client Order ID;Trade ID;Pair;Side;Amount;Kurs\n{lines}")
    tab.answer("Review", "Put it on the record", headings="price = Kurs")
    tab.press("Book…", tab.row("Trades that differ", "T2"))
    tab.fill(tab.dialog, why="made by phone")
    tab.press("Review")
    tab.page.route("**/adjustments", lambda route: (route.fetch(), route.abort()), times=1)
    tab.press("Book it")
    expect(tab.dialog).to_contain_text("It may have been carried out")
    tab.answer("Book it")
    assert ok(floor.office.dealer.get("/providers"))["positions"] == {"alpha": {"EURUSD": "2300"}}


def test_every_page_of_the_menu_passes_axe_and_fits_a_phone(visit, floor):
    number, _ = floor.client()
    ticket = floor.do(number, Open("EURUSD", "buy", D("0.1")))
    floor.office.catch_up()
    claim = floor.office.json("claims", "add", number, ticket, "--complaint", "a bad price")["number"]
    tab = visit("admin")
    page, places, faults = tab.page, [f"accounts/{number}", f"tickets/{ticket}", f"claims/{claim}"], {}
    groups, pages = (page.get_by_role("navigation", name=name, exact=True) for name in ("Groups of pages", "Pages"))
    expect(groups).to_be_visible()
    for group in groups.get_by_role("link").all():
        group.click()
        expect(group).to_have_attribute("aria-current", "true")
        places += [link.get_attribute("href")[2:] for link in pages.get_by_role("link").all()]
    assert len(places) > 20
    for place in places:
        page.evaluate(VISIT, place)
        expect(page.locator(".loading")).to_have_count(0)
        found = faults_in(page)
        page.set_viewport_size({"width": 390, "height": 720})
        found += overhang_of(page)
        page.set_viewport_size({"width": 1280, "height": 720})
        faults |= {place: found} if found else {}
    assert faults == {}
