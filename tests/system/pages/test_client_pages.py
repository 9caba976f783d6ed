"""The journal, the specifications and the way back from the archive, in Chromium."""

import pytest
from playwright.sync_api import expect

from dealdesk_proto.office import ChangeAccount
from tests.support.browser import Floor
from tests.support.office import PASSWORD, running_office

TERMS = """
types.market = { extends = "novotrend" }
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
