"""Previews, reversals, suspensions, a claim's extension and an import, in the dealer console."""

from decimal import Decimal as D

from playwright.sync_api import expect

from dealdesk_proto.trading import Close, Open


def test_a_dealer_looks_first_reverses_suspends_and_imports(visit, floor):
    number, _ = floor.client()
    ticket = floor.do(number, Open("AUDUSD", "buy", D("0.01")))
    balance = floor.desk.account(number).balance
    tab = visit("dealer", "events?symbol=AUDUSD")
    tab.press("Dividend…")
    tab.fill(tab.dialog, long="0.0123", short="0", why="special")
    tab.press("Review")
    expect(tab.dialog.get_by_role("row").filter(has_text=str(number))).to_contain_text("12.30")
    tab.answer("Book the dividend")
    floor.wait_for_balance(number, balance + D("12.30"))
    tab.press("Reverse…", tab.panel("Booked").get_by_role("row").filter(has_text="0.0123"))
    tab.answer("Review", "Reverse it", why="a slip")
    floor.wait_for_balance(number, balance)
    floor.do(number, Close(ticket))

    balance = floor.desk.account(number).balance
    floor.office.json("money", "withdraw", number, 7, "--why", "asked")
    tab.go(f"accounts/{number}")
    tab.press("Reverse…", tab.row("History", "Withdrawal"))
    tab.answer("Reverse it", why="the bank sent it back")
    floor.wait_for_balance(number, balance)
    tab.go(f"accounts/{number}?tab=payments")
    tab.press("Suspend…")
    tab.answer("Suspend", why="a check")
    tab.press("Resume…", tab.row("Suspensions", "a check"))
    tab.answer("Resume", why="checked")
    expect(tab.panel("Suspensions")).to_contain_text("Nothing is suspended")

    opened = floor.desk.account(number).opened
    claim = floor.office.json("claims", "add", number, "--complaint", "slow", "--time", opened)["number"]
    tab.go(f"claims/{claim}")
    tab.press("Extend…")
    tab.answer("Extend", days=2, why="we wait for the provider")
    expect(tab.figure("Extended")).to_contain_text("we wait for the provider")
    floor.office.json("claims", "decide", claim, "rejected", "--why", "no fault")

    tab.go("accounts")
    tab.press("Import…")
    listed = {"name": "list.csv", "mimeType": "text/csv", "buffer": b"name,deposit\nImported client,321\n"}
    tab.dialog.locator("[type=file]").set_input_files(listed)
    tab.fill(tab.dialog, type=floor.desk.account(number).type, why="moved over")
    tab.press("Review")
    expect(tab.dialog).to_contain_text("321.00")
    tab.answer("Import")
    expect(tab.dialog).to_contain_text("Copy the passwords now")
