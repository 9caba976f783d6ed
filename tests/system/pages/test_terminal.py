"""The terminal's chart, stops, alerts, favourites, themes and demo accounts, in Chromium."""

import math
import re
from contextlib import closing
from decimal import Decimal as D

import pytest
from playwright.sync_api import expect

from dealdesk_common.base.times import MINUTE
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_proto.history import FillQuotes
from dealdesk_proto.trading import Close, Open, Place
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from tests.support.accessibility import assert_accessible
from tests.support.office import PASSWORD, ok
from tests.support.waiting import wait_for


@pytest.fixture(scope="module", autouse=True)
def _an_hour_of_bars(floor):
    start = clock.now() - 80 * MINUTE
    bids = [D("1.1") + D(round(90 * math.sin(n / 20) + 25 * math.sin(n))).scaleb(-5) for n in range(180)]
    quotes = [Quote("EURUSD", start + n * MINUTE // 3, bid, bid + D("0.0002")) for n, bid in enumerate(bids)]
    with closing(QuoteBase(floor.desk.settings)) as base:
        assert not base.answer(FillQuotes(0, "past", "EURUSD", quotes, "made up", "test", "for the chart")).error


@pytest.fixture(autouse=True)
def _same_price(floor):
    floor.quote("EURUSD", "1.10000")


def handle(tab, name):
    return tab.page.get_by_role("slider", name=name, exact=True)


def middle_of(locator):
    """Once the chart has its bars, and the element has come to rest."""
    locator.hover()
    box = locator.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def open_chart(tab):
    with tab.page.expect_response("**/api/bars*"):
        tab.page.reload()


def test_levels_are_dragged_and_keyed_with_their_money_shown_first(visit, floor):
    number, login = floor.client()
    ticket = floor.do(number, Open("EURUSD", "buy", D(1), sl=D("1.09900")))
    order = floor.do(number, Place("EURUSD", "sell_limit", D(1), D("1.10200"), sl=D("1.10300")))
    tab = visit(login)
    open_chart(tab)
    mouse, keys, card = tab.page.mouse, tab.page.keyboard, tab.page.get_by_role("group", name=re.compile("^Moving"))

    def drag(slider, pixels):
        before, (x, y) = slider.get_attribute("aria-valuenow"), middle_of(slider)
        mouse.down()
        mouse.move(x, y + pixels, steps=2)
        expect(slider).not_to_have_attribute("aria-valuenow", before)
        return D(slider.get_attribute("aria-valuenow"))

    def drop():
        expect(tab.page.locator(".connection")).to_contain_text("Live")
        mouse.up()

    stop = handle(tab, f"S/L #{ticket}")
    level = drag(stop, 20)
    expect(card).to_contain_text(f"S/L at {level}{(level - D('1.10020')) * 100_000:,.2f} USD")
    assert floor.desk.account(number).positions[ticket].sl == D("1.09900")
    drop()
    expect(tab.row("Positions", "buy")).to_contain_text(str(level))
    expect(card).to_have_count(0)

    drag(stop, 10)
    keys.press("Escape")
    mouse.up()
    expect(card).to_have_count(0)

    price = drag(handle(tab, "sell limit 1.00"), 15)
    expect(card).to_contain_text(f"S/L at 1.10300{(price - D('1.10300')) * 100_000:,.2f} USD")
    drop()
    expect(tab.row("Orders", "sell limit")).to_contain_text(str(price))
    expect(card).to_have_count(0)

    handle(tab, f"+T/P #{ticket}").press("PageDown")
    expect(card.get_by_role("alert")).to_contain_text("Invalid S/L or T/P")
    for key in ("PageUp", "PageUp", "Shift+ArrowUp", "ArrowDown"):
        keys.press(key)
    expect(card).to_contain_text("T/P at 1.10129109.00 USD")
    expect(card.get_by_role("button", name="Apply")).to_be_enabled()
    keys.press("Enter")
    expect(tab.toasts).to_contain_text("is now at 1.10129")
    account = floor.desk.account(number)
    assert (account.positions[ticket].sl, account.positions[ticket].tp) == (level, D("1.10129"))
    assert account.orders[order].price == price
    assert_accessible(tab.page)


def test_a_finger_moves_a_level_and_then_confirms(visit, floor):
    number, login = floor.client()
    ticket = floor.do(number, Open("EURUSD", "sell", D(1), sl=D("1.10100")))
    tab = visit(login, width=360)
    open_chart(tab)
    tab.press("Chart")
    stop, screen = handle(tab, f"S/L #{ticket}"), tab.page.context.new_cdp_session(tab.page)
    x, y = middle_of(stop)
    for kind, points in (("touchStart", [y]), ("touchMove", [y - 15]), ("touchMove", [y - 30]), ("touchEnd", [])):
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": at} for at in points]})
    screen.detach()
    tab.press("Higher")
    level = D(stop.get_attribute("aria-valuenow"))
    assert level > D("1.10101")
    expect(tab.figure(f"S/L at {level}")).to_have_text(f"{(D('1.10000') - level) * 100_000:,.2f} USD")
    assert floor.desk.account(number).positions[ticket].sl == D("1.10100")
    assert_accessible(tab.page)
    tab.press("Apply")
    wait_for(lambda: floor.desk.account(number).positions[ticket].sl == level)


def test_stops_in_points_and_money_a_worst_price_and_closing_all(visit, floor):
    number, login = floor.client()
    floor.do(number, Open("EURUSD", "sell", D("0.1")))
    for price in ("1.05", "1.06"):
        floor.do(number, Place("EURUSD", "buy_limit", D("0.1"), D(price)))
    tab = visit(login)
    ticket = tab.panel("Order")
    tab.fill(ticket, lots="0.5", worst="1.10019", unit="points", sl_points=200, tp_points=400)
    expect(ticket.get_by_role("alert")).to_contain_text("the price is 1.10020")
    expect(tab.figure("S/L at 1.09820")).to_have_text("-100.00 USD")
    assert_accessible(tab.page)
    tab.fill(ticket, worst="1.10020")
    tab.press("Buy 0.50 EURUSD")
    expect(tab.row("Positions", "buy")).to_contain_text("1.098201.10420")

    tab.press("Modify", tab.row("Positions", "buy"))
    tab.fill(tab.dialog, unit="money", sl_money=75)
    expect(tab.figure("S/L at 1.09870", tab.dialog)).to_have_text("-75.00 USD")
    assert_accessible(tab.page)
    tab.answer("Modify")
    expect(tab.row("Positions", "buy")).to_contain_text("1.098701.10420")

    floor.quote("EURUSD", "1.10100")
    expect(tab.row("Positions", "buy")).to_contain_text("40.00")
    tab.press("Close winning…")
    tab.answer("Close positions")
    assert [position.side for position in floor.desk.account(number).positions.values()] == ["sell"]
    tab.press("Close all…")
    tab.answer("Close positions")
    tab.press("Delete all…")
    tab.answer("Delete orders")
    expect(tab.toasts).to_contain_text("Deleted 2 orders")
    account = floor.desk.account(number)
    assert (account.positions, account.orders, account.balance) == ({}, {}, D("10028"))


def test_favourites_indicators_and_the_theme_are_remembered_and_an_alert_comes(visit, floor):
    _, login = floor.client()
    tab = visit(login)
    page, watch = tab.page, tab.panel("Market watch")
    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    page.emulate_media(color_scheme="light")
    watch.get_by_role("searchbox").fill("nzd/usd")
    expect(watch.locator("tbody tr")).to_have_count(1)
    tab.press("Favourite NZDUSD")
    tab.press("Only favourites")
    tab.press("Switch to the dark theme")
    tab.press("Indicators…")
    for name in ("SMA", "EMA", "BB", "RSI", "MACD"):
        tab.dialog.locator(f"[name={name}]").check()
    tab.answer("Show", SMA_period=10)
    page.reload()
    expect(watch.locator("tbody tr")).to_have_text([re.compile("NZDUSD")])
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    tab.press("Alert…")
    tab.answer("Set alert", price="1.1005")
    expect(tab.row("Alerts", "EURUSD")).to_contain_text("bid at or above1.10050")
    legend = page.locator(".legend")
    expect(legend).to_have_text(re.compile(r"SMA 10: 1\..*EMA 50: 1\..*BB 20: 1\..*RSI 14: \d.*MACD: -?0\."))
    assert_accessible(page)
    floor.quote("EURUSD", "1.10050")
    expect(tab.toasts).to_contain_text("Alert: EURUSD has risen to 1.10050")
    expect(tab.panel("Alerts")).to_have_count(0)

    def is_the_mean_of_the_closes():
        bars = ok(floor.office.admin.get("/bars", params={"symbol": "EURUSD", "limit": 10}))["items"]
        shown = D(re.search(r"SMA 10: ([\d.]+)", legend.inner_text())[1])
        return abs(shown - sum(D(bar["close"]) for bar in bars) / 10) <= D("0.000005")

    wait_for(is_the_mean_of_the_closes)


def test_a_visitor_opens_a_demo_account_and_trades(visit, floor):
    tab = visit(width=360)
    tab.press("Open a demo account…")
    assert_accessible(tab.page)
    tab.answer("Open the account", name="A visitor", wanted=PASSWORD, again=PASSWORD)
    number = int(tab.figure("Login", tab.dialog).inner_text())
    tab.answer("Close")
    expect(tab.page.get_by_text("Its money is not real")).to_be_visible()
    expect(tab.row("Market watch", "EURUSD")).to_contain_text("1.10020")
    assert_accessible(tab.page)
    tab.press("EURUSD")
    tab.press("Buy 0.01 EURUSD")
    expect(tab.toasts).to_contain_text("buy 0.01 EURUSD at 1.10020")
    assert floor.desk.account(number).positions
    assert_accessible(tab.page)
    tab.go("account")
    expect(tab.figure("Withdrawable")).to_have_text("0.00 USD")
    expect(tab.page.get_by_role("button", name="Withdraw…")).to_have_count(0)


def test_why_this_price_charts_the_deal_that_was_clicked(visit, floor):
    number, login = floor.client()
    ticket = floor.do(number, Open("EURUSD", "buy", D(1)))
    floor.quote("EURUSD", "1.10100")
    floor.do(number, Close(ticket))
    tab = visit(login, "history")
    tab.row("History", "Open").get_by_role("link", name="Why this price?").click()
    opening, closing_deal = (tab.page.locator("p", has_text=re.compile(r"^Deal \d+\.")).nth(n) for n in (0, 1))
    expect(opening).to_contain_text("charted")
    closing_deal.get_by_role("link", name="Chart this deal").click()
    expect(closing_deal).to_contain_text("charted")
    expect(opening).to_contain_text("Chart this deal")


def test_a_phone_says_why_nothing_can_be_traded_when_the_feed_is_down(visit, floor):
    number, login = floor.client()
    floor.do(number, Open("EURUSD", "buy", D(1)))
    tab = visit(login, width=360)
    tab.press("Positions")
    state, close = tab.page.locator(".connection"), tab.page.get_by_role("button", name="Close", exact=True)
    expect(close).to_be_enabled()
    with floor.frozen(QUOTE_GATEWAY):
        expect(state).to_contain_text("No prices")
        expect(tab.page.get_by_text("Nothing can be traded now:")).to_be_in_viewport()
        expect(tab.panel("Positions").get_by_text("EURUSD: Off quotes:")).to_be_in_viewport()
        expect(close).to_be_disabled()
        assert_accessible(tab.page)
    expect(state).to_contain_text("Live")
