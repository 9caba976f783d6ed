import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from dealdesk_common.links.nodes import QUOTE_GATEWAY
from tests.support.browser import Floor, Tab
from tests.support.office import PASSWORD, running_office
from tests.support.providers import watching_prices

PATIENCE_MS = 20_000
BROWSERS = ("chromium", "chromium-browser", "google-chrome")

BASES = ("EUR", "GBP", "AUD", "NZD")
TERMS = (
    'timezone = "Asia/Tokyo"\n'
    + "".join(f'instruments.{b}USD = {{ base = "{b}", quote = "USD", digits = 5, stops_level = 10 }}\n' for b in BASES)
    + 'types.market = { extends = "novotrend", withdraw_with_positions = true }\n'
    'types.instant = { extends = "paladin" }\n'
    'types.patient = { extends = "paladin", quote_seconds = 120 }\n'
    'types.request = { extends = "paladin", execution = "request", quote_seconds = 120 }\n'
    'hedging.limit_lots = { "*" = 1 }\n'
)
SETTINGS = "[providers.alpha]\nprices = {}\norders = {}\n[simulated.alpha]\n"


@pytest.fixture(scope="module")
def browser():
    """For a module only: while Playwright runs, no other test in this thread can start an event loop."""
    path = next(filter(None, map(shutil.which, BROWSERS)), None)
    if path is None:
        pytest.skip("Chromium is not on PATH; install it (Debian: apt install chromium)")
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


@pytest.fixture
def visit(browser, floor):
    """Opens a tab, logged in if a login is given. The test fails on a script's error or a call to another site."""
    faults = []

    def on_console(message):
        if message.type == "error" and not message.text.startswith(("Failed to load resource", "WebSocket connection")):
            faults.append(message.text)

    def opened(login=None, place="", **options):
        options = {"base_url": floor.office.url, "viewport": {"width": 1440, "height": 900}} | options
        context = stack.enter_context(browser.new_context(**options))
        context.set_default_timeout(PATIENCE_MS)
        if login:
            assert context.request.post("/api/login", data={"login": login, "password": PASSWORD}).ok
        tab = Tab(context.new_page())
        tab.page.on("pageerror", faults.append)
        tab.page.on("console", on_console)  # a breach of the content security policy is reported here
        tab.go(place)
        return tab

    with ExitStack() as stack:
        yield opened
    assert not faults
