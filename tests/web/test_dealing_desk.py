"""The dealing desk in Chromium, against a running desk."""

import re
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

from playwright.sync_api import expect

from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.trading import Open
from tests.support.office import keyed, ok

MARKUP = '<img src=x onerror="document.title=1"><b>&amp;'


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

    def lose_the_answer(route):
        route.fetch()
        route.abort()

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
    tab.answer("Approve", why="checked")
    floor.wait_for_balance(number, "9800")

    tab.page.keyboard.press("l")
    tab.fill(tab.panel("Server log"), account=number, outcome="refused")
    tab.press("Search")
    expect(tab.panel("Server log").locator("tbody tr")).to_have_text([re.compile("20000.*Not enough money")])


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

    tab.go("deals")
    with ThreadPoolExecutor() as beside, floor.frozen("execution-0a"):
        beside.submit(floor.desk.ask, number, Open("NZDUSD", "sell", D(1)))
        expect(tab.row("Request queue", number)).to_contain_text("sell 1 NZDUSD")
    expect(tab.row("Deals", "sell").first).to_contain_text("NZDUSD")


def test_terms_and_emergency_measures_wait_for_confirmation(visit, floor):
    number, _ = floor.client()
    floor.do(number, Open("AUDUSD", "buy", D("0.1")))

    def instrument():
        return floor.desk.line.book().facts.terms.instruments["AUDUSD"]

    tab = visit("dealer", "terms?symbol=AUDUSD")
    tab.fill(tab.panel("Instrument"), stops_level=25, swap_long="-7.1", spike_filter='{"points": 900, "seconds": 0.1}')
    tab.press("Change…", tab.panel("Instrument"))
    tab.fill(tab.dialog, why="wider")
    tab.press("Review")
    expect(tab.dialog).to_contain_text("instruments.AUDUSD.stops_level1025")
    assert instrument().stops_level == 10
    tab.answer("Change the terms")
    changed = instrument()
    assert (changed.stops_level, changed.swap_long, changed.spike_filter.seconds) == (25, D("-7.1"), D("0.1"))

    tab.fill(tab.panel("Account type"), max_orders=7)
    tab.press("Change…", tab.panel("Account type"))
    tab.answer("Review", "Change the terms", effective="2150-01-01T09:00", why="later")
    expect(tab.panel("Scheduled")).to_contain_text("max_orders = 7")
    tab.press("Cancel…", tab.panel("Scheduled"))
    tab.answer("Cancel the change", why="not after all")
    expect(tab.panel("Scheduled")).to_contain_text("No change is scheduled")

    tab.go("emergency")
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
    expect(tab.page.get_by_role("alert")).to_contain_text("account 42")
