"""A browser's tab on a running desk, driven by the words that a person sees."""

from contextlib import contextmanager
from decimal import Decimal

import psutil
from playwright.sync_api import expect

from dealdesk_proto.office import Enrol
from dealdesk_proto.reasons import Reason
from tests.support.waiting import wait_for


class Floor:
    """The desk behind the pages, with prices that move only when told."""

    def __init__(self, office, watch):
        self.office, self.desk, self._watch = office, office.desk, watch

    def quote(self, symbol, bid):
        """With a spread of 20 points. Returns once execution has seen it."""
        made = self._watch.pin(symbol, bid, Decimal(bid) + Decimal("0.00020"))
        wait_for(lambda: self.desk.ask(0, Enrol(), "dealer").quote_seq >= made.seq)
        return made

    def client(self, **account):
        """An account's number, and its login."""
        number, _ = self.office.new_client(**account)
        return number, f"client{number}"

    def do(self, number, action):
        """Gives the account's newest ticket."""
        record = self.desk.ask(number, action)
        assert record.outcome is Reason.DONE, (record.outcome, record.detail)
        account = self.desk.account(number)
        return max([*account.positions, *account.orders], default=None)

    def wait_for_balance(self, number, balance):
        wait_for(lambda: self.desk.account(number).balance == Decimal(balance), what=f"a balance of {balance}")

    @contextmanager
    def frozen(self, node):
        process = psutil.Process(self.desk.supervisor.children[node].pid)
        process.suspend()
        try:
            yield
        finally:
            process.resume()


class Tab:
    def __init__(self, page):
        self.page = page
        self.dialog = page.get_by_role("dialog").last
        self.toasts = page.get_by_role("log")

    def go(self, place):
        self.page.goto(f"/#/{place}")

    def panel(self, title):
        return self.page.get_by_role("region", name=title, exact=True)

    def row(self, title, text):
        """The panel's row that has a cell with just that text."""
        return (
            self.panel(title).get_by_role("row").filter(has=self.page.get_by_role("cell", name=str(text), exact=True))
        )

    def figure(self, label, within=None):
        pairs = (within or self.page).locator("dl > div")
        return pairs.filter(has=self.page.get_by_text(label, exact=True)).locator("dd")

    def press(self, label, within=None):
        (within or self.page).get_by_role("button", name=label, exact=True).click()

    def fill(self, within, **fields):
        for name, value in fields.items():
            field = within.locator(f"[name={name}]")
            if field.evaluate("field => field.tagName") == "SELECT":
                field.select_option(str(value))
            else:
                field.fill(str(value))

    def answer(self, *buttons, **fields):
        """Fills the dialog in, presses its buttons in turn, and sees it close."""
        title = self.dialog.get_attribute("aria-label")
        dialog = self.page.get_by_role("dialog", name=title, exact=True)
        self.fill(dialog, **fields)
        for label in buttons:
            self.press(label, dialog)
        expect(dialog).to_have_count(0)
