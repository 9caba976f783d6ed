import json

import pytest
from click.testing import CliRunner

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.log import Search
from dealdesk_tools.cli import main
from tests.support.desks import TERMS, running_desk
from tests.support.waiting import wait_for

TICKS = """EUR/USD,20240703 12:00:00.100,1.1001,1.1003
EUR/USD,20240703 12:00:01.000,1.1009,1.1003
EUR/USD,20240703 12:00:02.000,1.2001,1.2003
EUR/USD,20240703 12:00:09.000,1.1002,1.1004
"""
SPIKE = ("EURUSD", "--since", "2024-07-03T12:00:02", "--until", "2024-07-03T12:00:08")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name, text in {"desk.toml": "", "terms.toml": TERMS, "ticks.csv": TICKS}.items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def ticks(*arguments, code=0):
    result = CliRunner().invoke(main, ["ticks", *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.stderr if code else result.stdout


def test_inspect():
    found = json.loads(ticks("inspect", "--json", "ticks.csv"))
    assert (found["rows"], found["dropped"]) == (3, 1)
    assert found["first"] == {"time": "2024-07-03T12:00:00.100000+00:00", "bid": "1.1001", "ask": "1.1003"}
    assert found["last"] == {"time": "2024-07-03T12:00:09+00:00", "bid": "1.1002", "ask": "1.1004"}
    assert "1 with bid above ask: line 2\nRead as: TrueFX layout; times are in UTC" in ticks("inspect", "ticks.csv")


def test_an_import_repeats_harmlessly_and_exports_the_same():
    assert json.loads(ticks("import", "ticks.csv", "--json"))["added"] == {"EURUSD": 3}
    assert json.loads(ticks("import", "ticks.csv", "--json"))["added"] == {"EURUSD": 0}
    ticks("export", "eur/usd", "out.csv.gz")
    before, after = (json.loads(ticks("inspect", "--json", name)) for name in ("ticks.csv", "out.csv.gz"))
    assert all(before[key] == after[key] for key in ("rows", "first", "last", "symbols"))
    assert len(json.loads(ticks("mends", "--json"))["mends"]) == 1


def test_refusals_name_what_to_give(folder):
    (folder / "bare.csv").write_text("time,bid,ask\n2024-07-03 12:00:00,1,1\n")
    assert "--zone" in ticks("import", "bare.csv", code=1)
    assert "--symbol" in ticks("import", "bare.csv", "--zone", "utc", code=1)
    assert "only of EURUSD" in ticks("import", "ticks.csv", "--symbol", "USDJPY", code=1)
    assert "the nearest is EURUSD" in ticks("export", "EURUDS", code=1)
    assert "no quotes of EURUSD" in ticks("export", "EURUSD", code=1)


def test_strike_then_fill(folder):
    ticks("import", "ticks.csv")
    ticks("strike", *SPIKE, "--why", "a spike")
    assert "Added 0" in ticks("import", "ticks.csv")
    (folder / "other.csv").write_text("time,bid,ask\n2024-07-03T12:00:03Z,1.1005,1.1007\n2024-07-03T12:00:30Z,1,1\n")
    ticks("fill", *SPIKE, "other.csv", "--why", "a hole")
    assert ticks("bars", "EURUSD").splitlines()[1:] == ["2024-07-03T12:00:00+00:00,1.1001,1.1005,1.1001,1.1002,3"]
    assert "1.2001,1.2003,," in ticks("export", "EURUSD", "--all")


def test_a_running_gateway_serves_the_mended_base_and_tells_the_server_log(folder):
    ticks("import", "ticks.csv", "--who", "ops")  # while the desk is down
    with running_desk(folder, also=[QUOTE_GATEWAY]) as desk:
        ticks("strike", *SPIKE, "--who", "dealer", "--why", "a spike")
        found = desk.line.ask([QUOTE_GATEWAY], FindQuotes(1, "EURUSD", 0, 2**62, struck=True), QuotesFound)
        assert [quote.struck for quote in found.quotes] == [0, 2, 0]
        wait_for(lambda: len(desk.line.search(Search(0, topic="quote_base"))) == 2, 90)
        notes = [record.request.action.body for record in desk.line.search(Search(0, topic="quote_base"))]
        assert [(note["kind"], note["who"]) for note in notes] == [("fill", "ops"), ("strike", "dealer")]
