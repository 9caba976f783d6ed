"""Logs in which an earlier release gave money away or took it wrongly. samples/README.md says what each holds."""

import gzip
import json
import sqlite3
from contextlib import closing
from decimal import Decimal as D
from pathlib import Path

import pytest
from click.testing import CliRunner

from dealdesk_analysis.disputes import inquiries, surveys
from dealdesk_analysis.disputes.evidence import Evidence
from dealdesk_analysis.disputes.explanation import explain, without_names
from dealdesk_common.base.times import LATEST, MINUTE
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.log import Search
from dealdesk_proto.readable import readable
from dealdesk_proto.wire import decode_record
from dealdesk_tools.cli import main
from dealdesk_tools.cli.disputes.stores import open_stores


@pytest.fixture
def evidence_of(tmp_path):
    """As of a minute after the log's end."""
    opened = []

    def load(name, then=""):
        (tmp_path / "desk.toml").write_text("")
        for store in ("log_0", "quotes"):
            dump = gzip.decompress((Path(__file__).parent / "samples" / name / f"{store}.sql.gz").read_bytes())
            with closing(sqlite3.connect(tmp_path / f"{store}.db")) as connection:
                connection.executescript(dump.decode() + (then if store == "quotes" else ""))
        opened.append(stores := open_stores(Settings(data=tmp_path)))
        (last,) = stores.search(0, Search(0, newest_first=True, limit=1))
        return Evidence(stores, decode_record(last).time + MINUTE)

    yield load
    for stores in opened:
        stores.close()


@pytest.mark.parametrize(
    ("name", "ticket", "kind", "due_price", "why", "remedy", "change"),
    [
        ("frozen_provider", 1, "bad_opening", "1.12210", "was published again", "Delete the position", 0),
        ("held_jump", 1, "bad_opening", "1.12210", "had left it", "Delete the position", 0),
        ("early_split", 1, "bad_closing", "50", "no quote shows its split", "Restore the position", -119_996),
        ("late_split", 1, "bad_closing", "200", "moved it too far", "Settle the difference", 1_500),
        ("stop_after_halt", 1, "wrong_price", "1.04500", "was a gap", "Settle the difference", -54_000),
        ("valued_while_halted", 2, "bad_closing", "1.10000", "equity was 9992.00", "Restore the position", 5),
    ],
)
def test_the_wrong_deal_is_found_and_has_its_remedy(evidence_of, name, ticket, kind, due_price, why, remedy, change):
    evidence = evidence_of(name)
    told = explain(inquiries.into_ticket(evidence, ticket))
    (finding,) = told["findings"]
    assert (told["verdict"], finding["kind"], finding["due_price"]) == ("wrong", kind, D(due_price))
    assert why in finding["words"]
    assert told["remedy"]["tickets"][0]["words"].startswith(remedy)
    assert told["remedy"]["balance_change"] == change
    assert [each["ticket"] for each in surveys.fairness(evidence, 0, LATEST, [])["not_correct"]] == [ticket]


def test_staff_see_which_provider_said_what_and_clients_see_no_name(evidence_of, tmp_path):
    told = explain(inquiries.into_ticket(evidence_of("frozen_provider"), 1))
    said = [(each["provider"], each["ask"], each["near"]) for each in told["deals"][0]["providers"]["quotes"]]
    assert said == [("alpha", D("1.12210"), False), ("beta", D("1.10010"), True)]
    for_client = json.dumps(readable(without_names(told)))
    assert "Provider 2" in for_client
    assert "alpha" not in for_client
    assert "beta" not in for_client
    printed = CliRunner().invoke(main, ["explain", "1", "--data", str(tmp_path)]).stdout
    assert "alpha: bid 1.12200, ask 1.12210, away from ours" in printed
    assert "Verdict: Wrong by 2200 points, 22000.00 USD in the client's favour" in printed


def test_the_transfers_through_the_stale_pair_are_wrong_and_the_others_correct(evidence_of):
    report = surveys.fairness(evidence_of("transfer_circle"), 0, LATEST, [])
    assert report["verdicts"] == {"correct": 6, "wrong": 3, "remedied": 0, "cannot_tell": 0}
    (first,) = report["not_correct"][0]["findings"]
    assert "10000.00 EUR became 8799.50 GBP through EURGBP" in first["words"]
    # 10,000 x 1.05000 / 1.25010 = 8,399.33 GBP, and the 400.17 GBP too many were worth 476.43 EUR.
    assert "give 8399.33 GBP" in first["words"]
    assert first["amount"] == D("-476.43")


def test_fair_deals_are_correct_and_were_checked(evidence_of):
    evidence = evidence_of("fair")
    assert {explain(inquiries.into_ticket(evidence, ticket))["summary"] for ticket in range(1, 25)} == {"Correct."}


def test_without_raw_quotes_it_says_so(evidence_of):
    told = explain(inquiries.into_ticket(evidence_of("held_jump", "DELETE FROM chunks WHERE raw = 1;"), 1))
    assert told["summary"].startswith("Correct on the published quotes. The providers' raw quotes are missing")
    assert told["deals"][0]["providers"]["standing"] == "unknown"
