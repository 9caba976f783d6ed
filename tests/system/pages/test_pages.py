"""The terminal and the dealer console in Chromium. In one module, so that they share a desk and a browser."""

import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_proto.log import Search
from dealdesk_proto.office import ChangeTerms, Deposit, Enrol, NewAccount
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import Close, Open
from tests.support.office import PASSWORD, keyed, letters, ok
from tests.support.waiting import wait_for

POSITIONS = "**/api/accounts/*/positions"
MARKUP = '<img src=x onerror="document.title=1"><b>&amp;'


@pytest.fixture(autouse=True)
def _same_price(floor):
    floor.quote("EURUSD", "1.10000")


def held(floor, number):
    return [(p.side, p.lots, p.open_price) for p in floor.desk.account(number).positions.values()]


def move_while_on_its_way(tab, floor, bid):
    def hold_up(route):
        floor.quote("EURUSD", bid)
        route.continue_()

    tab.page.route(POSITIONS, hold_up, times=1)


def lose_the_answer(route):
    route.fetch()
    route.abort()


# The terminal.


def test_a_client_logs_in_trades_changes_and_closes(visit, floor):
    number, login = floor.client()
    tab = visit()
    form = tab.page.locator("form")
    tab.fill(form, login=login, password="not the password")
    tab.press("Log in")
    expect(form.get_by_role("alert")).to_contain_text("password")
    tab.fill(form, password=PASSWORD)
    tab.press("Log in")
    expect(tab.row("Market watch", "EURUSD")).to_contain_text("1.100001.1002020")

    ticket, before = tab.panel("Order"), floor.desk.account(number).last_seq
    tab.fill(ticket, lots="50")
    expect(ticket.get_by_role("alert")).to_have_text("Not enough money")
    for wrong, words in (
        ({"lots": "0.015"}, "Invalid volume: from 0.01 to 100 lots, in steps of 0.01"),
        ({"lots": "1,000"}, "Type a number such as 1250.5, with no thousands mark"),
        ({"lots": "1,5", "sl": "1.09991"}, "Invalid S/L or T/P: 1.09991 must be at least 0.00010 below 1.10000"),
        ({"sl": "1.099001"}, "Invalid S/L or T/P: a level is above 0, with at most 5 decimals"),
        ({"sl": "1.09990", "tp": "1.10009"}, "Invalid S/L or T/P: 1.10009 must be at least 0.00010 above 1.10000"),
    ):
        tab.fill(ticket, **wrong)
        expect(ticket.get_by_role("alert")).to_have_text(words)
        ticket.locator("[name=lots]").press("Enter")
    expect(tab.figure("Margin needed")).to_have_text("1,650.30 USD")
    assert not [r for r in floor.desk.line.search(Search(0, number, after=before)) if r.request]

    tab.fill(ticket, tp="1.12")
    ticket.get_by_role("button", name="Buy 1.50 EURUSD").dblclick()
    expect(tab.toasts).to_contain_text("buy 1.50 EURUSD at 1.10020")
    expect(tab.panel("EURUSD").get_by_role("img")).to_have_accessible_name(
        re.compile(r"buy 1\.50 at 1\.10020; S/L #\d+ at 1\.09990; T/P #\d+ at 1\.12")
    )
    assert held(floor, number) == [("buy", D("1.5"), D("1.10020"))]

    floor.quote("EURUSD", "1.10120")
    expect(tab.figure("Equity")).to_have_text("10,150.00")
    expect(tab.figure("Margin level")).to_have_text("615.04%")
    long = tab.row("Positions", "buy")
    tab.press("Modify", long)
    tab.answer("Modify", sl="1.095", tp="")
    tab.press("Trail", long)
    tab.answer("Set", points=500)
    (position,) = floor.desk.account(number).positions.values()
    assert (position.sl, position.tp, position.trailing_points) == (D("1.095"), None, 500)
    tab.press("Close", long)
    tab.fill(tab.dialog, lots="2")
    expect(tab.dialog.get_by_role("alert")).to_contain_text("Invalid volume")
    tab.answer("Close position", lots="0.5")
    expect(tab.figure("Balance, USD")).to_have_text("10,050.00")

    tab.page.keyboard.press("s")
    expect(ticket.locator("[name=lots]")).to_be_focused()
    tab.page.keyboard.type("1\n")
    tab.press("Close by", tab.row("Positions", "sell"))
    tab.answer("Close by")
    expect(tab.panel("Positions")).to_contain_text("No open positions")
    assert floor.desk.account(number).balance == D("10150")

    tab.fill(ticket, type="limit", price="1.10125")
    expect(ticket.get_by_role("alert")).to_contain_text("1.10125 must be at least 0.00010 above 1.10120")
    tab.fill(ticket, price="1.11", expires="2150-01-01T09:00")
    tab.press("Place sell limit 1.00 EURUSD")
    order = tab.row("Orders", "sell limit")
    tab.press("Modify", order)
    tab.answer("Modify", price="1.115", sl="1.12")
    expect(order).to_contain_text("2150-01-01 09:00:00")
    (placed,) = floor.desk.account(number).orders.values()
    assert (placed.price, placed.sl, placed.expires) == (D("1.115"), D("1.12"), 5_680_281_600_000_000)
    tab.press("Delete", order)
    tab.answer("Delete order")
    assert not floor.desk.account(number).orders

    tab.fill(ticket, type="stop_limit", price="1.09", limit="1.085")
    tab.press("Place sell stop limit 1.00 EURUSD")
    order = tab.row("Orders", "sell stop limit")
    tab.press("Modify", order)
    tab.answer("Modify", limit="1.08", lots="0.5")
    (placed,) = floor.desk.account(number).orders.values()
    assert (placed.type, placed.price, placed.limit, placed.lots) == ("sell_stop_limit", D("1.09"), D("1.08"), D("0.5"))
    expect(order).to_contain_text("1.08000")
    tab.press("Delete", order)
    tab.answer("Delete order")

    tab.page.keyboard.press("h")
    expect(tab.row("History", "50.00")).to_contain_text("Why this price?")


def test_a_requote_is_taken_at_the_new_price(visit, floor):
    number, login = floor.client(type="patient")
    tab = visit(login)
    expect(tab.panel("Order")).to_contain_text("1.10020")
    move_while_on_its_way(tab, floor, "1.10050")
    tab.press("Buy 0.01 EURUSD")
    expect(tab.page.get_by_role("dialog", name="Requote")).to_contain_text("asked at 1.100201.10070")
    assert not held(floor, number)
    tab.answer("Accept")
    expect(tab.row("Positions", "buy")).to_contain_text("1.10070")
    assert held(floor, number) == [("buy", D("0.01"), D("1.10070"))]


def test_a_requote_runs_out_after_three_seconds(visit, floor):
    number, login = floor.client(type="instant")
    tab = visit(login)
    expect(tab.panel("Order")).to_contain_text("1.10020")
    move_while_on_its_way(tab, floor, "1.10050")
    tab.press("Buy 0.01 EURUSD")
    requote = tab.page.get_by_role("dialog", name="Requote")
    assert float(requote.locator("progress").get_attribute("max")) < 3.5
    expect(requote).to_contain_text("The offer has expired")
    expect(requote.get_by_role("button", name="Accept")).to_be_disabled()
    assert not held(floor, number)


def test_on_a_phone_a_quote_on_request_is_dealt_and_nothing_sticks_out(visit, floor):
    number, login = floor.client(type="request")
    tab = visit(login, width=360)
    tab.press("GBPUSD")
    tab.press("Ask for a quote to buy 0.01 GBPUSD")
    expect(tab.page.get_by_role("dialog", name="Quote")).to_contain_text("1.10020")
    tab.answer("Accept")
    tab.press("Positions")
    expect(tab.panel("Positions").get_by_text("GBPUSD")).to_be_in_viewport()
    (ticket,) = floor.desk.account(number).positions
    for place, words in (("trade", "Trail"), ("history", "Why"), (f"tickets/{ticket}", "Its life"), ("account", "CSV")):
        tab.go(place)
        expect(tab.page.get_by_role("main")).to_contain_text(words)
        widths = "[document.documentElement, ...document.querySelectorAll('main, .scroll')].map(e => e.scrollWidth)"
        assert max(tab.page.evaluate(widths)) == 360, place


def test_stale_prices_cannot_be_traded_and_a_lost_answer_is_found(visit, floor):
    number, login = floor.client()
    floor.do(number, Open("EURUSD", "sell", D(1)))
    tab = visit(login)
    buy, close = (tab.page.get_by_role("button", name=name, exact=True) for name in ("Buy 0.01 EURUSD", "Close"))
    expect(close).to_be_enabled()
    with floor.frozen(BACK_OFFICE):  # the socket stays open, as when a network goes quiet
        expect(tab.page.get_by_text("Connection lost")).to_be_visible()
        expect(buy).to_be_disabled()
        expect(close).to_be_disabled()
        floor.quote("EURUSD", "1.10100")
    expect(tab.figure("Equity")).to_have_text("9,880.00")

    tab.page.route(POSITIONS, lose_the_answer)
    buy.click()
    expect(tab.toasts).to_contain_text("buy 0.01 EURUSD at 1.10120")
    assert len(held(floor, number)) == 2


def test_withdrawal_transfer_leverage_password_and_statements(visit, floor):
    for number in (600_001, 600_002):
        floor.desk.open_account(number)
    floor.office.log_in_as("owner", accounts=[600_001, 600_002])
    tab = visit("owner", "account")
    tab.press("Withdraw…")
    tab.fill(tab.dialog, amount="10000.01", destination="My bank")
    expect(tab.dialog.get_by_role("alert")).to_have_text("At most 10,000.00")
    tab.answer("Review", "Confirm", amount="250")
    expect(tab.row("Withdrawals", "250.00 USD")).to_contain_text("requested")
    tab.press("Cancel…")
    tab.answer("Cancel the request")
    expect(tab.row("Withdrawals", "250.00 USD")).to_contain_text("cancelled")
    tab.press("Transfer…")
    tab.answer("Review", "Confirm", amount="0.10")
    tab.press("Leverage…")
    tab.answer("Change", leverage="33.3")
    expect(tab.figure("Leverage")).to_have_text("1:33.3")

    with tab.page.expect_download() as download:
        tab.panel("Monthly statements").get_by_role("link", name="CSV").click()
    assert "9999.90" in download.value.path().read_text()

    tab.press("Password…")
    tab.answer("Change password", current=PASSWORD, wanted="another horse", again="another horse")
    floor.office.log_in("owner", "another horse")
    tab.page.get_by_label("Account", exact=True).select_option("600002")
    expect(tab.figure("Balance, USD")).to_have_text("10,000.10")

    ok(floor.office.dealer.patch("/logins/owner", json={"enabled": False, "why": "test"}))
    expect(tab.page.get_by_text("The session has ended")).to_be_visible()


# The dealer console.


def test_a_claim_on_a_spike_is_filed_struck_and_settled(visit, floor):
    number, login = floor.client()
    ticket = floor.do(number, Open("GBPUSD", "buy", D(2), sl=D("1.09500")))
    client = visit(login, "history")
    expect(client.figure("Equity")).to_have_text("9,960.00")
    floor.quote("GBPUSD", "1.07000")
    floor.quote("GBPUSD", "1.10000")
    expect(client.toasts).to_contain_text(f"Closed #{ticket} (stop loss): sell 2.00 GBPUSD at 1.07000")
    client.row("History", "-6,040.00").get_by_role("link", name="Why this price?").click()
    expect(client.panel(f"Ticket {ticket}, GBPUSD")).to_contain_text("The quote was a gap")
    expect(client.panel(f"Ticket {ticket}, GBPUSD").get_by_role("row", name="1.07000")).to_contain_text("Provider 1")
    client.press("File a claim…")
    client.answer("File the claim", complaint=MARKUP)
    expect(client.figure("Status")).to_have_text("open")

    dealer = visit("dealer", "claims")
    dealer.row("Claims", MARKUP).get_by_role("link").first.click()
    expect(dealer.figure("Complaint")).to_have_text(MARKUP)
    expect(dealer.panel("Previewed remedy")).to_contain_text("calls for no remedy")
    expect(dealer.page.get_by_role("img", name="ticks")).to_contain_text("stop loss 1.09500")
    claim = dealer.page.url

    dealer.go("spikes?symbol=GBPUSD")
    dealer.press("Pick", dealer.row("Ticks", "1.07000").first)
    expect(dealer.figure("Balances change by")).to_have_text("6,040.00 USD")
    dealer.press("Strike…")
    dealer.answer("Review", "Strike", remedies="none", why="bad tick")
    expect(dealer.row("Ticks", "1.07000").first).to_contain_text("struck")
    assert floor.desk.account(number).balance == 3_960

    dealer.page.goto(claim)
    expect(dealer.panel("Previewed remedy")).to_contain_text("The balance changes by6,040.00")
    dealer.press("Settle…")
    dealer.answer("Review", "Settle", why="It was a spike")
    expect(dealer.figure("Status")).to_have_text("settled")
    account = floor.desk.account(number)
    assert (account.balance, list(account.positions)) == (10_000, [ticket])

    expect(client.figure("Answer")).to_have_text("It was a spike")
    expect(client.figure("Balance, USD")).to_have_text("10,000.00")
    client.page.get_by_role("link", name="Mail 3").click()
    client.page.get_by_role("button", name="is settled").click()
    expect(client.dialog).to_contain_text(MARKUP)
    expect(client.page.get_by_role("link", name="Mail 2")).to_be_visible()


def test_money_is_confirmed_and_booked_once_though_an_answer_is_lost(visit, floor):
    (number, client), (other, _) = floor.office.new_client(), floor.client()
    tab = visit("dealer", f"accounts/{number}")

    tab.page.route("**/deposits", lose_the_answer, times=1)
    tab.press("Deposit…")
    tab.fill(tab.dialog, amount="1250.1", why="wire")
    tab.dialog.get_by_role("button", name="Review").dblclick()
    expect(tab.figure("Deposit", tab.dialog)).to_have_text("1,250.10 USD")
    assert floor.desk.account(number).balance == 10_000
    tab.press("Confirm")
    expect(tab.dialog).to_contain_text("It may have been carried out")
    tab.answer("Confirm")
    assert floor.desk.account(number).balance == D("11250.10")

    tab.press("Withdraw…")
    tab.fill(tab.dialog, amount="20000", why="asked")
    tab.press("Review")
    tab.press("Confirm")
    expect(tab.dialog).to_contain_text("Not enough money")
    tab.press("Back")
    tab.answer("Review", "Confirm", amount="50")
    tab.press("Credit…")
    tab.answer("Review", "Confirm", amount="500", why="bonus")
    tab.press("Transfer…")
    tab.answer("Review", "Confirm", amount="100", target=other, why="asked")
    tab.press("Return…", tab.row("History", "1,250.10"))
    tab.answer("Return it", why="a third party's money")
    expect(tab.figure("Balance, USD")).to_have_text("9,850.00")
    expect(tab.figure("Credit")).to_have_text("500.00")
    floor.wait_for_balance(other, "10100")

    tab.press("Deal…")
    tab.answer("Buy 0.30 EURUSD", symbol="EURUSD", lots="0.3", why="phone call")
    tab.press("Close", tab.row("Positions", "0.30"))
    tab.answer("Close position", why="phone call")
    tab.press("Change…")
    tab.answer("Review", "Change", name=MARKUP, status="close_only", why="asked")
    expect(tab.panel(f"Account {number}, {MARKUP}")).to_contain_text("close only")

    asking = {"amount": "44", "destination": MARKUP}
    ok(client.post(f"/accounts/{number}/withdrawal-requests", json=asking, headers=keyed()))
    tab.page.keyboard.press("m")
    tab.press("Approve…", tab.row("Payments", MARKUP))
    expect(tab.page.get_by_role("dialog")).to_contain_text("No deposit came from this destination")
    tab.answer("Approve", why="checked")
    floor.wait_for_balance(number, "9800")

    tab.page.keyboard.press("l")
    tab.fill(tab.panel("Server log"), account=number, outcome="refused")
    tab.press("Search")
    expect(tab.panel("Server log").locator("tbody tr")).to_have_text([re.compile("20000.*Not enough money")])


def test_a_providers_swap_is_booked_and_comes_off_the_profit(visit, floor):
    tab = visit("dealer", "providers")
    tab.press("Book a cost…")
    tab.answer("Book", provider="alpha", amount="1234.5", currency="usd", reference="2025-03-14", why="statement")
    expect(tab.row("Costs", "alpha")).to_contain_text("1,234.50USD")
    tab.page.keyboard.press("r")
    expect(tab.page.get_by_role("row", name="Provider swap")).to_contain_text("1,234.50")


def test_undelivered_mail_is_sent_again_to_a_corrected_address(visit, floor):
    dealer, why = floor.office.dealer, {"why": "a test"}
    client = {"name": "Ann", "email": "ann@-typo-ü.example", "accounts": [{"type": "market"}], **why}
    made = ok(dealer.post("/clients", json=client))
    [number] = made["accounts"]
    ok(dealer.post("/notices", json={"subject": "Welcome", "text": "Hello", "account": number, **why}))
    tab = visit("dealer", "mail")
    row = tab.row("Undelivered e-mail", "Welcome")
    expect(row).to_contain_text("the address cannot be used")
    ok(dealer.patch(f"/clients/{made['id']}", json={"email": "ann@example.com", **why}))
    tab.press("Send again…", row)
    tab.answer("Send again", **why)
    expect(row).to_have_count(0)
    [letter] = letters(dealer, number, "notice")
    assert (letter["address"], letter["delivery"]) == ("ann@example.com", "sent")


def test_risk_is_shown_live_and_stressed(visit, floor):
    tab = visit("dealer")
    expect(tab.row("Providers", "alpha")).to_contain_text("connected")
    number, _ = floor.client(deposit="3500")
    floor.do(number, Open("NZDUSD", "buy", D(3)))
    floor.quote("NZDUSD", "1.09920")
    expect(tab.row("Prices", "NZDUSD")).to_contain_text("1.099201.09940")
    expect(tab.row("Nearest to stop-out", number)).to_contain_text("3,200.00 USD96.95%20%")
    expect(tab.row("Latest deals", number)).to_contain_text("NZDUSDbuy3.001.10020")

    tab.page.keyboard.press("r")
    clients, hedged, unhedged, limit = range(2, 6)
    cells = tab.row("Exposure, in lots", "NZDUSD").get_by_role("cell")
    expect(cells.nth(clients)).to_have_text("3.00")
    expect(cells.nth(limit)).to_have_text("1.00")
    expect(cells.nth(hedged)).not_to_have_text("0.00")
    assert D(cells.nth(hedged).inner_text()) + D(cells.nth(unhedged).inner_text()) == 3
    profit = ok(floor.office.dealer.get("/profit"))
    expect(tab.row("Profit by book", "The broker's")).to_contain_text(f"{D(profit['total']):,}")
    tab.page.keyboard.press("p")
    expect(tab.row("Latest hedges", "NZDUSD")).to_contain_text("filled")

    tab.go("log?topic=hedge")
    expect(tab.panel("Server log")).to_contain_text(re.compile(r"\(fill\): buy NZDUSD, alpha answered \d+"))

    tab.page.keyboard.press("s")
    tab.fill(tab.panel("Stress test"), shocks="NZDUSD = -5%")
    tab.press("Run")
    expect(tab.row("Accounts hit", number)).to_contain_text("stop-out")

    # On these terms a lock needs free margin, and the account has none.
    assert floor.desk.ask(number, Open("NZDUSD", "sell", D(1))).outcome is Reason.NOT_ENOUGH_MONEY
    assert floor.desk.ask(number, Deposit(D(5000)), "dealer").outcome is Reason.DONE
    tab.go("deals")
    with ThreadPoolExecutor() as beside, floor.frozen("execution-0a"):
        beside.submit(floor.desk.ask, number, Open("NZDUSD", "sell", D(1)))
        expect(tab.row("Request queue", number)).to_contain_text("sell 1 NZDUSD")
    # An execution that was frozen for over a second refuses that order, since its prices are then old.
    wait_for(lambda: floor.desk.ask(number, Open("NZDUSD", "sell", D(1))).outcome is Reason.DONE)
    expect(tab.row("Deals", "sell").first).to_contain_text("NZDUSD")


def test_a_slip_in_a_dividend_or_a_swap_is_questioned(visit, floor):
    number, _ = floor.client()
    ticket = floor.do(number, Open("AUDUSD", "buy", D("0.01")))
    balance = floor.desk.account(number).balance
    tab = visit("dealer", "events?symbol=AUDUSD")
    tab.press("Dividend…")
    tab.fill(tab.dialog, long="0.5", short="0", why="special")
    tab.press("Review")
    tab.press("Book the dividend")
    expect(tab.dialog).to_contain_text("over 20% of the price of AUDUSD")
    tab.press("Carry it out")
    expect(tab.dialog).to_contain_text("Tick this, or cancel")
    assert floor.desk.account(number).balance == balance
    tab.dialog.get_by_role("checkbox").check()
    tab.answer("Carry it out")
    floor.wait_for_balance(number, balance + 500)
    floor.do(number, Close(ticket))

    tab.go("terms?symbol=AUDUSD")
    tab.fill(tab.panel("Instrument"), swap_short="-6800")
    tab.press("Change…", tab.panel("Instrument"))
    tab.fill(tab.dialog, why="rates")
    tab.press("Review")
    tab.press("Change the terms")
    expect(tab.dialog).to_have_attribute("aria-label", "Is this a slip?")
    tab.answer("Cancel")
    expect(tab.dialog).to_contain_text("of a position each night")
    assert floor.desk.line.book().facts.terms.instruments["AUDUSD"].swap_short == 0


def test_credit_is_shown_apart_from_the_profit(visit, floor):
    number, _ = floor.client()
    floor.office.json("money", "credit", number, 4000, "--why", "a bonus")
    given = ok(floor.office.dealer.get("/profit"))["credit"]["given"]
    tab = visit("dealer", "risk")
    expect(tab.figure("Credit given, USD")).to_have_text(f"{D(given):,}")
    assert D(given) >= 4000


def test_emergency_measures_wait_for_confirmation(visit, floor):
    number, _ = floor.client()
    floor.do(number, Open("AUDUSD", "buy", D("0.1")))

    def instrument():
        return floor.desk.line.book().facts.terms.instruments["AUDUSD"]

    tab = visit("dealer", "emergency")
    tab.page.get_by_label("AUDUSD").check()
    tab.press("Halt…")
    tab.answer("Review", "Cancel", why="news")
    assert not instrument().halted
    tab.press("Halt…")
    tab.answer("Review", "Halt", why="news")
    assert [s for s, each in floor.desk.line.book().facts.terms.instruments.items() if each.halted] == ["AUDUSD"]
    tab.go(f"accounts/{number}")
    expect(tab.row("Positions", "AUDUSD").get_by_role("button", name="Close")).to_have_attribute(
        "title", "Trading is halted"
    )

    tab.go("emergency")
    tab.page.get_by_label("AUDUSD").check()
    tab.press("Resume…")
    tab.answer("Review", "Resume", why="calm")
    tab.press("Raise margin…")
    tab.answer("Review", "Raise margin", value="1.5", why="news")
    assert instrument().margin_factor_long == D("1.5")
    tab.press("Close positions…")
    tab.answer("Review", "Close them", why="news")
    assert not floor.desk.account(number).positions


def test_an_auditor_pages_through_accounts_and_can_change_nothing(visit, floor):
    accounts = tuple(NewAccount(700_000 + n, "market", "USD", 100, f"Paged {n}", D(n)) for n in range(120))
    floor.desk.ask(0, Enrol(accounts), "dealer")
    floor.office.log_in_as("auditor", "auditor")
    tab = visit("auditor", "accounts")
    tab.fill(tab.panel("Accounts"), q="paged")
    for shown in ("1–50 of 120", "51–100 of 120"):
        expect(tab.panel("Accounts")).to_contain_text(shown)
        tab.press("Next")
    tab.page.get_by_role("link", name="700100").focus()
    tab.page.keyboard.press("ArrowDown")
    tab.page.keyboard.press("Enter")
    expect(tab.figure("Balance, USD")).to_have_text("101.00")
    expect(tab.panel("Account 700101, Paged 101").get_by_role("button")).to_have_count(0)
    tab.go("accounts/42")
    expect(tab.page.get_by_role("main").get_by_role("alert")).to_contain_text("account 42")


# Both.


def test_decimals_are_exact(visit):
    page = visit().page
    cases = {
        "subtract('0.3', '0.1')": "0.2",
        "subtract('99999999999999.99', '-0.02')": "100000000000000.01",
        "subtract('1.10000', '1.10001')": "-0.00001",
        "rounded('-0.005', 2)": "-0.01",
        "rounded('-0.004', 2)": "0.00",
        "divide('-16000', '100000', 2)": "-0.16",
        "inPoints('0.00020', 5)": "20",
        "compare('1.10', '1.1')": 0,
        "typed(' ,5 ')": "0.5",
        "typed('150,123', {isPrice: true})": "150.123",
        "typed('1,000')": None,
        "typed('1e3')": None,
        "typed('1.000,50')": None,
    }
    script = f"import('/static/lib/decimal.js').then(d => [{', '.join(f'd.{case}' for case in cases)}])"
    assert dict(zip(cases, page.evaluate(script), strict=True)) == cases


@pytest.fixture
def other_site(tmp_path):
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_the_pages_cannot_be_framed_or_used_from_another_site(visit, floor, other_site):
    number, login = floor.client()
    page, url = visit(login).page, floor.office.url
    policy = page.request.get("/").headers["content-security-policy"]
    assert "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert page.request.get("/static/%2e%2e/__init__.py").status == 404

    # Another port of the same host is the same site, so the browser does send the cookie from there.
    page.goto(other_site)
    order = '{"symbol": "EURUSD", "side": "buy", "lots": 1}'
    script = """async ([url, number, body]) => {
        const options = {method: 'POST', body, mode: 'no-cors', credentials: 'include'};
        await fetch(`${url}/api/accounts/${number}/positions`, options);
        const socket = new WebSocket(`${url.replace('http', 'ws')}/api/stream`);
        return new Promise(end => { socket.onopen = () => end('open'); socket.onerror = () => end('refused'); });
    }"""
    assert page.evaluate(script, [url, number, order]) == "refused"
    assert not held(floor, number)
    with page.expect_event("requestfailed") as framed:
        page.evaluate("src => document.body.append(Object.assign(document.createElement('iframe'), {src}))", url)
    assert framed.value.failure == "net::ERR_BLOCKED_BY_RESPONSE"


def test_a_dealer_answers_the_queue_by_keys_and_names_a_price(visit, floor):
    number, login = floor.client()
    rules = [{"accounts": [number], "take_seconds": "200", "answer_seconds": "200"}]
    floor.desk.ask(0, ChangeTerms({"dealing": {"rules": rules}}), "dealer")
    client, dealer = visit(login), visit("dealer", "queue")
    expect(dealer.panel("Queue")).to_contain_text("Nothing is waiting")
    dealer.page.evaluate("() => { OscillatorNode.prototype.start = OscillatorNode.prototype.stop = () => (rang = 1) }")
    client.fill(client.panel("Order"), lots="1")
    client.press("Buy 1.00 EURUSD")
    expect(client.dialog).to_contain_text("Accepted")
    expect(dealer.row("Queue", number)).to_contain_text("buy 1")
    assert dealer.page.evaluate("globalThis.rang")
    dealer.page.keyboard.press("y")
    expect(dealer.toasts).to_contain_text("Take a request first")
    dealer.page.keyboard.press("n")
    expect(client.dialog).to_contain_text("In process")
    expect(dealer.panel("Queue").locator("tr.chosen")).to_have_count(1)
    dealer.page.keyboard.press("y")
    expect(client.toasts).to_contain_text("at 1.10020")

    dealer.go(f"accounts/{number}")
    dealer.press("Close at…")
    dealer.answer("Review", "Deal", price="1.1005", why="by phone")
    floor.wait_for_balance(number, "10030")
    dealer.go("queue")
    expect(dealer.row("Dealers' prices", number)).to_contain_text("by phone")
