"""The Terms page: its forms and editors, adding an instrument or a type, and the terms file."""

from decimal import Decimal as D

from playwright.sync_api import expect

from dealdesk_common.base.typed import plain
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.office import ChangeTerms
from tests.support.accessibility import assert_accessible


def live(floor):
    return floor.desk.line.book().facts.terms


def term(tab, key):
    return tab.page.locator(f"[data-term={key}]")


def add_row(tab, key, noun, **fields):
    tab.press(f"Add a {noun}", term(tab, key))
    tab.fill(term(tab, key).locator(".row").last, **fields)


def confirm(tab, button="Change…", action="Change the terms", **more):
    tab.press(button)
    tab.answer("Review", action, why="a test", **more)
    expect(tab.page.locator(".term.edited")).to_have_count(0)


def test_an_instruments_editors_and_a_holiday_that_is_added_meanwhile(visit, floor):
    tab = visit("dealer", "terms?symbol=AUDUSD")
    tab.fill(tab.panel("Instrument"), stops_level=25, swap_long="-7,1", min_lots="")
    add_row(tab, "hours", "session", kind="unbroken", first="Sun", opens="22:00", closes="24:00")
    add_row(tab, "holidays", "holiday", date="2140-01-01")
    add_row(tab, "holidays", "holiday", date="2140-01-02", closes="13:00")
    add_row(tab, "leverage_by_notional", "tier", leverage=200)
    add_row(tab, "leverage_by_notional", "tier", up_to=500000, leverage=500)
    tab.press("Move up tier 2")
    tab.press("Set Nights charged each day")
    tab.fill(term(tab, "swap_days"), Sun=0)
    tab.press("Set Spike filter")
    tab.fill(term(tab, "spike_filter"), points=900, seconds="0.1")
    tab.press("Change…")
    expect(term(tab, "min_lots")).to_contain_text("Fill this in")
    expect(term(tab, "min_lots").get_by_role("textbox")).to_be_focused()
    assert_accessible(tab.page)
    tab.press("Use for Smallest volume: Default")

    floor.desk.ask(0, ChangeTerms({"instruments": {"AUDUSD": {"holidays": ["2140-05-05"]}}}), "dealer")
    tab.press("Change…")
    tab.fill(tab.dialog, why="wider")
    tab.press("Review")
    expect(tab.dialog).to_contain_text("AUDUSD: Stops level (points)1025")
    assert live(floor).instruments["AUDUSD"].stops_level == 10
    tab.answer("Change the terms")
    changed = live(floor).instruments["AUDUSD"]
    assert (changed.stops_level, changed.swap_long, changed.spike_filter.seconds) == (25, D("-7.1"), D("0.1"))
    assert (changed.hours, changed.swap_days) == (("Sun 22:00-Fri 24:00",), (1, 1, 1, 1, 1, 1, 0))
    assert [(tier.up_to, tier.leverage) for tier in changed.leverage_by_notional] == [(500_000, 500), (None, 200)]
    days = [(str(day.date), plain(day.closes)) for day in changed.holidays]
    assert days == [("2140-01-01", None), ("2140-01-02", "13:00:00"), ("2140-05-05", None)]

    tab.press("Add a holiday to many…")
    tab.answer("Review", "Add the holiday", date="2140-12-25", symbols="AUDUSD, NZDUSD", why="Christmas")
    assert [len(each.holidays) for each in live(floor).instruments.values()] == [0, 0, 4, 1]
    expect(term(tab, "holidays").locator(".row")).to_have_count(4)
    tab.page.set_viewport_size({"width": 390, "height": 720})


def test_a_type_goes_back_to_what_it_inherits_and_overrides_an_instrument(visit, floor):
    tab = visit("dealer", "terms?type=patient&symbol=EURUSD&part=type", width=390)
    expect(term(tab, "quote_seconds")).to_contain_text("From paladin: 3")
    assert_accessible(tab.page)
    tab.press("Use for A quote stands for: From paladin")
    add_row(tab, "leverage_by_class", "class", name="gold", value=20)
    add_row(tab, "leverage_by_balance", "tier", leverage=100)
    confirm(tab)
    changed = live(floor).types["patient"]
    assert (changed.quote_seconds, changed.leverage_by_class) == (3, {"gold": 20})
    assert changed.leverage_by_balance[0].leverage == 100
    expect(term(tab, "quote_seconds")).to_contain_text("In the file: 120")

    tab.press("Overrides")
    tab.fill(tab.panel("Overrides"), override="stops_level")
    tab.press("Override it")
    expect(term(tab, "stops_level")).to_contain_text("Inherited: 10")
    tab.fill(tab.panel("Overrides"), stops_level=40)
    confirm(tab)
    assert live(floor).types["patient"].instruments == {"EURUSD": {"stops_level": 40}}
    tab.press("Inherit Stops level")
    confirm(tab)
    assert live(floor).types["patient"].instruments == {}


def test_rules_are_edited_by_keyboard_and_a_change_is_scheduled_and_cancelled(visit, floor):
    tab = visit("dealer", "terms?part=hedging")
    keys = tab.page.keyboard
    tab.page.get_by_role("button", name="Add a rule").press("Enter")
    expect(term(tab, "rules").get_by_label("Accounts", exact=True)).to_be_focused()
    for text in ("7, 8", "market", "", "5", "", "P"):
        keys.type(text)
        keys.press("Tab")
    assert_accessible(tab.page)
    add_row(tab, "limit_lots", "row", name="EURUSD", value="2.5")
    keys.press("Enter")
    tab.answer("Review", "Change the terms", why="a test")
    hedging = live(floor).hedging
    (rule,) = hedging.rules
    assert (rule.accounts, rule.types, rule.min_lots, rule.mode) == ((7, 8), ("market",), 5, "pass_through")
    assert hedging.limit_lots == {"*": 1, "EURUSD": D("2.5")}

    tab.press("Dealing", tab.page.get_by_role("group", name="Part of the terms"))
    add_row(tab, "rules", "rule", symbols="GBPUSD", unanswered="refuse")
    confirm(tab, effective="2150-01-01T09:00")
    tab.press("Scheduled (1)")
    expect(tab.panel("Scheduled")).to_contain_text("Dealing rules becomes instruments GBPUSD")
    tab.press("Cancel…", tab.panel("Scheduled"))
    tab.answer("Cancel the change", why="not after all")
    expect(tab.panel("Scheduled")).to_contain_text("No change is scheduled")


def test_an_instrument_and_a_type_are_added_and_the_live_terms_downloaded(visit, floor):
    tab = visit("dealer", "terms")
    tab.press("Add an instrument…")
    tab.fill(tab.dialog, name="eurusd")
    expect(tab.dialog).to_contain_text("EURUSD exists already")
    tab.answer("Continue", name="S&P500")
    expect(tab.page.get_by_label("Find a term")).to_be_focused()
    tab.fill(tab.panel("New instrument: S&P500"), quote="USD", digits=2, contract_size=1)
    confirm(tab, "Add…", "Add S&P500")
    expect(tab.page.get_by_label("Which instrument")).to_have_value("S&P500")

    tab.press("Account types")
    tab.press("Add an account type…")
    tab.answer("Continue", name="retail", model="esma (bundled)")
    tab.fill(tab.panel("New account type: retail"), markup=3)
    confirm(tab, "Add…", "Add retail")
    terms = live(floor)
    added = terms.types["retail"]
    assert (terms.instruments["S&P500"].contract_size, added.markup, added.leverage_by_class["crypto"]) == (1, 3, 2)

    tab.go("terms?part=file")
    expect(tab.row("Terms file", "retail: The account type")).to_contain_text("presentabsent")
    assert_accessible(tab.page)
    with tab.page.expect_download() as download:
        tab.page.get_by_role("link", name="Download the live terms").click()
    assert TermsFile(download.value.path()).load() == terms
