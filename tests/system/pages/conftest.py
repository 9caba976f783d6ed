from functools import cache

import pytest
from playwright.sync_api import expect, sync_playwright

from dealdesk_common.base.topology import QUOTE_GATEWAY
from tests.support.browser import Floor, Tab
from tests.support.machine import program
from tests.support.office import PASSWORD, running_office
from tests.support.providers import watching_prices

PATIENCE_MS = 60_000
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
EXPECTED_ERRORS = ("Failed to load resource", "WebSocket connection", "Framing ", "Refused to frame")  # refusals

BASES = ("EUR", "GBP", "AUD", "NZD")
TERMS = (
    'timezone = "Asia/Tokyo"\n'
    + "".join(f'instruments.{b}USD = {{ base = "{b}", quote = "USD", digits = 5, stops_level = 10 }}\n' for b in BASES)
    + 'types.market = { extends = "novotrend", withdraw_with_positions = true, client_leverage = true }\n'
    'types.instant = { extends = "paladin" }\n'
    'types.patient = { extends = "paladin", quote_seconds = 120 }\n'
    'types.request = { extends = "paladin", execution = "request", quote_seconds = 120 }\n'
    "types.play = { demo = true }\n"
    'hedging.limit_lots = { "*" = 1 }\n'
)
SETTINGS = (
    'web.public_url = "https://trade.example.com"\nweb.offer_two_factor_to_clients = true\napproval.above = 1_000_000\n'
    'web.sign_up.type = "play"\n'
    "[providers.alpha]\nprices = {}\norders = {}\n[simulated.alpha]\n"
)


@pytest.fixture(scope="module")
def browser():
    """For a module only: while Playwright runs, no other test in this thread can start an event loop."""
    path = program(*BROWSERS)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])


@pytest.fixture(scope="module")
def floor(browser, tmp_path_factory):
    nodes = (QUOTE_GATEWAY, "hedger", "provider-alpha")
    with (
        running_office(tmp_path_factory.mktemp("web"), nodes, SETTINGS, TERMS) as office,
        watching_prices(office.desk.settings) as watch,
    ):
        made = Floor(office, watch)
        for base in BASES:
            made.quote(f"{base}USD", "1.10000")
        yield made


@pytest.fixture(scope="module")
def window(browser, floor):
    """The nth window. Each has cookies of its own, and is kept: a new one costs more than most tests do."""

    @cache
    def nth(_):
        context = browser.new_context(base_url=floor.office.url)
        context.set_default_timeout(PATIENCE_MS)
        return context.new_page()

    return nth


@pytest.fixture
def visit(window):
    """Opens a tab, logged in if a login is given. The test fails on a script's error, or a breach of the policy."""
    pages, faults = [], []

    def on_error(error):
        faults.append(error)

    def on_console(message):
        if message.type == "error" and not message.text.startswith(EXPECTED_ERRORS):
            faults.append(message.text)

    def opened(login=None, place="", width=1280):
        page = window(len(pages))
        pages.append(page)
        page.on("pageerror", on_error)
        page.on("console", on_console)
        page.set_viewport_size({"width": width, "height": 720})
        if login:
            assert page.request.post("/api/login", data={"login": login, "password": PASSWORD}).ok
        tab = Tab(page)
        tab.go(place)
        return tab

    yield opened
    for page in pages:
        page.remove_listener("pageerror", on_error)
        page.remove_listener("console", on_console)
        page.unroute_all()
        page.evaluate("localStorage.clear()")
        page.goto("/static/icon.svg")  # of the same site, which keeps the page's process
        page.context.clear_cookies()
    assert not faults
