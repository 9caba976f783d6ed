"""The client terminal in Chromium, against a running desk."""

import re
from decimal import Decimal as D
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from playwright.sync_api import expect

from dealdesk_common.links.nodes import BACK_OFFICE
from dealdesk_proto.trading import Open
from tests.support.office import PASSWORD, ok

POSITIONS = "**/api/accounts/*/positions"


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

    ticket, sent = tab.panel("Order"), []
    tab.page.on("request", lambda request: request.method == "POST" and sent.append(request.url))
    tab.fill(ticket, lots="50")
    expect(ticket.get_by_role("alert")).to_have_text("Not enough money")
    for wrong, words in (
        ({"lots": "0.015"}, "From 0.01 to 100, in steps of 0.01"),
        ({"lots": "1,000"}, "Type a number such as 1250.5, with no thousands mark"),
        ({"lots": "1,5", "sl": "1.09991"}, "Must be 1.09990 or lower"),
        ({"sl": "1.099001"}, "At most 5 decimals"),
        ({"sl": "1.09990", "tp": "1.10009"}, "Must be 1.10010 or higher"),
    ):
        tab.fill(ticket, **wrong)
        ticket.locator("[name=lots]").press("Enter")
        expect(ticket.get_by_role("alert")).to_have_text(words)
    expect(tab.figure("Margin needed")).to_have_text("1,650.30 USD")
    assert not sent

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
    expect(ticket.get_by_role("alert")).to_have_text("Must be 1.10130 or higher")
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
    tab = visit(login, viewport={"width": 360, "height": 700}, is_mobile=True, has_touch=True)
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

    def lose_the_answer(route):
        route.fetch()
        route.abort()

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
    tab.answer("Change", leverage=50)
    expect(tab.figure("Leverage")).to_have_text("1:50")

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


def test_decimals_are_exact(visit):
    page = visit().page
    cases = {
        "add('0.1', '0.2')": "0.3",
        "add('99999999999999.99', '0.02')": "100000000000000.01",
        "subtract('1.10000', '1.10001')": "-0.00001",
        "rounded('-0.005', 2)": "-0.01",
        "rounded('-0.004', 2)": "0.00",
        "divide('-16000', '100000', 2)": "-0.16",
        "inPoints('0.00020', 5)": "20",
        "isMultiple('0.07', '0.01')": True,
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
    other = page.context.new_page()
    other.goto(other_site)
    order = '{"symbol": "EURUSD", "side": "buy", "lots": 1}'
    script = """async ([url, number, body]) => {
        const options = {method: 'POST', body, mode: 'no-cors', credentials: 'include'};
        await fetch(`${url}/api/accounts/${number}/positions`, options);
        const socket = new WebSocket(`${url.replace('http', 'ws')}/api/stream`);
        return new Promise(end => { socket.onopen = () => end('open'); socket.onerror = () => end('refused'); });
    }"""
    assert other.evaluate(script, [url, number, order]) == "refused"
    assert not held(floor, number)
    with other.expect_event("requestfailed") as framed:
        other.evaluate("src => document.body.append(Object.assign(document.createElement('iframe'), {src}))", url)
    assert framed.value.failure == "net::ERR_BLOCKED_BY_RESPONSE"
