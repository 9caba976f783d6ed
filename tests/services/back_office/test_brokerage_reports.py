"""The reports through a desk of two shards, their store in both databases, and the file of the logo."""

import io
from contextlib import closing
from decimal import Decimal as D

import pytest
from openpyxl import load_workbook

from dealdesk_back_office.brand import LOGO_BYTES_MAX, read_logo
from dealdesk_back_office.reports import messages as m
from dealdesk_back_office.reports import store
from dealdesk_back_office.reports.reporter import Reporter
from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.entries import entry_of
from tests.support.logs import some_records
from tests.support.office import ok, refused
from tests.support.pictures import logo_png
from tests.support.postgres import database_url  # noqa: F401
from tests.support.waiting import wait_for


def test_deposits_of_both_shards_are_the_ledgers_in_the_api_the_command_and_both_files(office, tmp_path):
    _, client = office.new_client()
    office.desk.open_account(10_710_001)
    office.catch_up()
    booked = [-office.desk.line.book(shard).facts.ledger["USD"]["deposit"] for shard in (0, 1)]
    assert all(booked)
    wait_for(lambda: office.dealer.get("/reports/payments").is_success)
    [total] = [row for row in office.json("reports", "show", "payments")["totals"] if row["currency"] == "USD"]
    assert D(total["deposits"]) == sum(booked)
    assert f"{sum(booked):,.2f}" in office.run("reports", "show", "payments", "--by", "type").output
    for name in ("paid.csv", "paid.xlsx"):
        assert office.run("reports", "show", "payments", "--out", tmp_path / name).exit_code == 0
    assert f"Total,USD,{total['deposits']}," in (tmp_path / "paid.csv").read_text()
    sheet = load_workbook(io.BytesIO((tmp_path / "paid.xlsx").read_bytes())).active
    assert ("Total", "USD", float(sum(booked))) in [row[:3] for row in sheet.values]
    for each in office.json("reports", "list"):
        assert (
            ok(office.dealer.get(f"/reports/{each['name']}", params={"first": "31.01.2024"}))["first"] == "2024-01-31"
        )
    assert refused(client.get("/reports/profit"), 403) == "forbidden"
    assert refused(office.dealer.get("/reports/nothing"), 404) == "not_found"
    for wrong in ({"first": "01/02/2024"}, {"currency": "XXX"}, {"by": "name"}, {"format": "pdf"}):
        assert refused(office.dealer.get("/reports/profit", params=wrong), 422) == "invalid"


def test_a_second_reporter_goes_on_from_the_firsts_checkpoint_unless_it_is_another_releases(
    tmp_path,
    database_url,  # noqa: F811
    monkeypatch,
):
    bodies = [entry_of(record).body for record in some_records()]
    first, second = (Reporter(Settings(data=tmp_path, database=database_url)) for _ in range(2))
    with closing(first.database), closing(second.database):
        assert first.answer(m.Resume(0)) == m.Reached(0, b"")
        first.answer(m.Take(0, bodies[:6], is_last=True))
        assert second.answer(m.Resume(0)) == m.Reached(6, bodies[5])
        for reporter in (first, second):
            assert reporter.answer(m.Take(0, bodies[6:], is_last=True)) == m.Reached(len(bodies), bodies[-1])
        monkeypatch.setattr(store, "TOTALS_VERSION", store.TOTALS_VERSION + 1)
        assert second.answer(m.Resume(0)) == m.Reached(0, b"")


@pytest.mark.parametrize(
    ("content", "words"),
    [(None, "No such file"), (b"<svg/>", "not a PNG or JPEG"), (logo_png().ljust(LOGO_BYTES_MAX + 1), "is over")],
    ids=["missing", "svg", "large"],
)
def test_a_logo_that_cannot_be_used_is_refused_by_name(tmp_path, content, words):
    if content:
        (tmp_path / "logo.png").write_bytes(content)
    with pytest.raises(InputError, match=f"^logo: .*{words}"):
        read_logo(tmp_path / "logo.png")
