"""The reports, the login page and a statement, on a desk with a name, a logo and two weeks behind it."""

import csv
from contextlib import closing
from pathlib import Path

import pytest
from playwright.sync_api import expect

from dealdesk_common.base.times import DAY
from dealdesk_common.runtime import clock
from tests.support.accessibility import assert_accessible
from tests.support.browser import Floor
from tests.support.disputes import TERMS, Court
from tests.support.office import ok, running_office
from tests.support.pictures import logo_png
from tests.support.tallies import trade_for_weeks

BROKER = 'North & <Pier> "Markets"'


@pytest.fixture(scope="module")
def floor(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("weeks")
    with closing(Court(folder, start=clock.now() - 14 * DAY)) as court:
        trade_for_weeks(court)
        court.save()
    (folder / "logo.png").write_bytes(logo_png())
    with running_office(folder, settings=f"name = '{BROKER}'\nlogo = 'logo.png'", terms=TERMS) as office:
        yield Floor(office, None)


def is_drawn(image):
    expect(image).to_have_js_property("complete", True)
    return image.evaluate("image => image.naturalWidth") > 0


def test_the_login_page_has_the_brokers_name_and_logo(visit):
    page = visit(width=390).page
    expect(page.get_by_role("heading", level=1)).to_have_text(BROKER)
    expect(page).to_have_title(BROKER)
    assert is_drawn(page.locator("h1 img"))
    assert_accessible(page)


@pytest.mark.parametrize("width", [1280, 390])
def test_every_report_has_a_chart_and_a_table(visit, floor, width):
    tab = visit("dealer", "reports", width)
    for each in ok(floor.office.dealer.get("/reports"))["items"]:
        tab.press(each["title"])
        report = tab.panel(each["title"])
        expect(report.get_by_role("img").first.locator("rect, circle").first).to_be_attached()
        expect(report.locator("tbody tr").first).to_be_visible()
        if each["name"] in ("profit", "payments", "accounts"):
            assert_accessible(tab.page)


def test_a_report_is_chosen_and_saved_by_keyboard(visit, floor):
    tab = visit("dealer", "reports")
    page, report = tab.page, tab.panel("Profit")
    expect(report).to_contain_text("in USD")
    page.get_by_label("Currency").focus()
    page.keyboard.type("eur\n")
    expect(report).to_contain_text("in EUR")
    page.get_by_role("button", name="Account type").press("Enter")
    expect(report.get_by_role("columnheader").first).to_have_text("Account type")
    with page.expect_download() as saved:
        report.get_by_role("link", name="CSV").press("Enter")
    *_, total = csv.reader(Path(saved.value.path()).read_text().splitlines())
    assert report.locator("tfoot td").nth(4).inner_text().replace(",", "") == total[4] != "0.00"
    assert saved.value.suggested_filename.endswith("-EUR.csv")
    tab.press("Rebuild…")
    tab.answer("Rebuild")
    expect(tab.toasts).to_contain_text("being rebuilt")


def test_an_empty_period_and_a_wrong_one_say_so(visit):
    tab = visit("dealer", "reports?first=2020-01-01&last=2020-01-31")
    expect(tab.panel("Profit")).to_contain_text("Nothing happened in this period.")
    tab.page.get_by_label("First day").fill("2020-02-02")
    tab.press("Show")
    expect(tab.page.get_by_role("alert").filter(has_text="is after its last")).to_be_visible()
    assert_accessible(tab.page)
    tab.press("This year")
    expect(tab.panel("Profit").get_by_role("img")).to_be_visible()


def test_a_statement_has_the_brand_grouped_figures_and_totals_and_fits_the_paper(visit, floor):
    office = floor.office
    month = ok(office.dealer.get("/accounts/1/statements"))["months"][-1]
    figures = ok(office.dealer.get(f"/accounts/1/statements/{month}"))
    page = visit("dealer").page
    page.goto(f"/api/accounts/1/statements/{month}?format=html")
    expect(page.locator(".brand")).to_have_text(BROKER)
    assert is_drawn(page.locator(".brand img"))
    expect(page.get_by_role("row", name="Deposit 100,000.00", exact=True)).to_be_visible()
    total = page.get_by_role("region", name="Movements of the balance").locator(".sum .n").inner_text()
    assert total.replace(",", "") == figures["closing_balance"]
    assert_accessible(page)
    page.set_viewport_size({"width": 1030, "height": 720})  # The width of A4 on its side, within the margins.
    page.emulate_media(media="print")
    overhang = page.evaluate("document.documentElement.scrollWidth - innerWidth")
    page.emulate_media(media="screen")
    assert overhang <= 0
