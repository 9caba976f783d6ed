"""Permissions, approvals, two-factor login and a forgotten password, in Chromium."""

import email
import re
from decimal import Decimal as D

import pyotp
from playwright.sync_api import expect

from tests.support.office import PASSWORD, ok
from tests.support.waiting import wait_for


def test_a_second_person_approves_in_the_console(floor, visit):
    number, _ = floor.office.new_client()
    cashier = {"name": "cashier", "role": "dealer", "permissions": ["money"], "password": PASSWORD, "why": "new"}
    ok(floor.office.admin.post("/logins", json=cashier))
    tab = visit("cashier", f"accounts/{number}")
    tab.press("Deposit…")
    expect(tab.page.get_by_role("button", name="Leverage…")).to_have_count(0)
    tab.answer("Review", "Confirm", amount="2000000", why="wire")
    expect(tab.toasts).to_contain_text("waits for a second person")
    other = visit("dealer", "approvals")
    other.row("Approvals", "cashier").get_by_role("link").click()
    expect(other.row("Accounts", number)).to_contain_text("10")
    other.press("Approve…")
    other.answer("Approve", why="seen on the statement")
    floor.wait_for_balance(number, D("2010000"))
    admin = visit("admin", "logins?q=cashier")
    admin.press("Change…", admin.row("Logins", "cashier"))
    admin.dialog.get_by_label("May change: terms").check()
    admin.answer("Change", why="promoted")
    expect(admin.row("Logins", "cashier")).to_contain_text("money, terms")


def test_a_client_adds_a_second_factor_and_resets_a_forgotten_password(floor, visit):
    new = {"name": "F", "login": "forgot", "email": "f@example.com", "password": PASSWORD, "why": "new"}
    ok(floor.office.dealer.post("/clients", json=new | {"accounts": [{"type": "market"}]}))
    tab = visit("forgot")
    tab.press("forgot")
    tab.press("Two-factor login…")
    expect(tab.dialog).to_have_attribute("aria-label", "Set up two-factor login")
    tab.answer("Continue", password=PASSWORD)
    secret = tab.figure("Or type this key").inner_text()
    tab.answer("Turn it on", code=pyotp.TOTP(secret).now())
    codes = tab.dialog.locator("pre").inner_text().split()
    other = visit()
    other.press("Forgotten password…")
    other.answer("Send a link", login="forgot")
    outbox = floor.desk.settings.data / "outbox"
    wait_for(lambda: list(outbox.glob("reset-*.eml")))
    text = email.message_from_bytes(next(outbox.glob("reset-*.eml")).read_bytes()).get_payload(decode=True).decode()
    other.go(re.search(r"#/(reset\S+)", text)[1])
    other.fill(other.page, wanted="battery staple", again="battery staple", code=codes[0])
    other.press("Set the password")
    other.fill(other.page, login="forgot", password="battery staple")
    other.press("Log in")
    other.fill(other.page, code=codes[1])
    other.press("Log in")
    expect(other.page.get_by_role("button", name="Log out")).to_be_visible()
