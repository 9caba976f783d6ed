"""The journal, the specifications and the way back from the archive, in Chromium."""

import re
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from dealdesk_common.base.times import moment_of
from dealdesk_common.rules.market import zone_named
from dealdesk_proto.office import ChangeAccount
from dealdesk_proto.trading import Open
from tests.support.browser import Floor
from tests.support.office import PASSWORD, running_office

TERMS = """
timezone = "NY+7"
currencies = ["USD", "BTC"]
instruments.BTCUSD = { base = "BTC", quote = "USD", digits = 2, contract_size = 1 }
types.market = { extends = "novotrend" }
[instruments."$P&G'S"]
quote = "USC"
digits = 2
contract_size = 1
commission_percent = 0.1
swap_mode = "money"
swap_long = -2
swap_days = [1, 1, 1, 1, 1, 1, 1]
[instruments.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
swap_long = -6.5
description = "<b>Euro</b>"
holidays = [{ date = 2150-01-01 }]
"""


@pytest.fixture(scope="module")
def floor(browser, tmp_path_factory):
    with running_office(tmp_path_factory.mktemp("web"), (), 'web.public_types = ["market"]', TERMS) as office:
        yield Floor(office, None)


def test_the_terminal_and_the_public_see_the_same_specifications(visit, floor):
    number, login = floor.client()
    floor.office.log_in(login).post(f"/accounts/{number}/leverage", json={"leverage": 50})
    terminal, public = visit(login, "instruments"), visit()
    public.page.goto("/public")
    for tab in (terminal, public):
        expect(tab.row("Specifications", "<b>Euro</b>")).to_contain_text("-6.5 points")
        expect(tab.row("Calendar", "2150-01-01")).to_contain_text("Closed")
    terminal.go("journal")
    expect(terminal.row("Journal", login)).to_contain_text("only a dealer changes the leverage")


def test_a_bitcoin_account_trades_a_symbol_with_signs_on_new_yorks_clock_plus_seven(visit, floor):
    symbol = "$P&G'S"
    floor.desk.quote("BTCUSD", "50000", "50000")
    floor.desk.quote(symbol, "100000", "100000")
    number, login = floor.client(currency="BTC", deposit="1")
    ticket = floor.do(number, Open(symbol, "buy", Decimal("0.01")))
    floor.office.catch_up()
    tab = visit(login, "instruments")
    expect(tab.row("Specifications", symbol)).to_contain_text(re.compile(r"0\.1%.*-2 USC a lot.*Every night"))
    tab.go("trade")
    expect(tab.figure("Balance, BTC")).to_contain_text("0.99999980")
    tab.press(symbol, tab.panel("Market watch"))
    tab.press("Contract")
    expect(tab.figure("Commission", tab.dialog)).to_have_text("0.1%")
    tab.page.keyboard.press("Escape")
    tab.go("history")
    opened = moment_of(floor.desk.account(number).positions[ticket].opened, zone_named("NY+7"))
    expect(tab.page.get_by_role("row").filter(has_text=symbol).first).to_contain_text(f"{opened:%Y-%m-%d %H:%M:%S}")


def test_an_archived_client_asks_on_the_login_form_and_a_dealer_restores(visit, floor):
    number, login = floor.client()
    floor.desk.ask(number, ChangeAccount(status="archived"), "dealer")
    floor.office.catch_up()
    client = visit()
    client.fill(client.page, login=login, password=PASSWORD)
    client.press("Log in")
    client.answer("Ask to restore")
    dealer = visit("dealer")
    dealer.page.get_by_role("link", name="Clients ask to restore 1 account.").click()
    dealer.page.get_by_role("link", name=str(number)).click()
    dealer.press("Answer the request to restore…")
    dealer.answer("Answer", why="asked")
    floor.office.catch_up()
    client.press("Log in")
    expect(client.page.get_by_role("link", name="Journal")).to_be_visible()
