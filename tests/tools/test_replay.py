"""`dealdesk replay` as its users meet it."""

import json
import os
import re
import subprocess
import sys
import tracemalloc
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from dealdesk_tools.cli import main
from dealdesk_tools.cli.dealing.type_table import bundled, markdown_of
from dealdesk_tools.replay.chart import BUCKETS_MAX, Outline
from dealdesk_tools.replay.narration import RULES
from tests.support.paths import ROOT

CASES = sorted((ROOT / "tests/libs/engine/cases").rglob("*.toml"))
DOCS = ROOT / "docs"
MANUAL = (DOCS / "concepts/trading-rules.md").read_text(encoding="utf-8")
CONFIGURATION, TRYING = ((DOCS / f"guides/{page}.md").read_text("utf-8") for page in ("configure-a-desk", "try-terms"))
TERMS, SCENARIO = (re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1] for page in (CONFIGURATION, TRYING))
QUOTE = 'do = "quote", symbol = "EURUSD", bid = 1.1, ask = 1.1002'
BUY = 'id = "a", do = "buy", symbol = "EURUSD", lots = 1'


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def write(tmp_path):
    def scenario(*steps, name="s.toml", balance=10_000, kind="paladin", eurusd="", more=""):
        path = tmp_path / name
        path.write_text(
            f'account = {{ type = "{kind}", currency = "USD", leverage = 100, balance = {balance} }}\n'
            f'instruments.EURUSD = {{ base = "EUR", quote = "USD", digits = 5{eurusd} }}\n'
            f"steps = [{', '.join(f'{{ {step} }}' for step in steps)}]\n{more}\n"
        )
        return path

    return scenario


def answer(*arguments):
    return json.loads(run("replay", "--json", *arguments).stdout)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.stem)
def test_case(case):
    result = run("replay", case)
    assert (result.exit_code, result.stderr) == (0, "")
    assert "as expected" in result.stdout


@pytest.mark.slow
def test_the_source_passes_every_case_too():
    command = [sys.executable, "-m", "dealdesk_tools", "replay", *CASES]
    done = subprocess.run(command, env=os.environ | {"DEALDESK_COMPILED": "0"}, capture_output=True, text=True)
    assert (done.returncode, done.stderr, done.stdout.count("as expected")) == (0, "", len(CASES))


def test_the_manual_has_the_current_types_and_every_rule_that_replay_cites():
    assert run("terms", "types", "--markdown").stdout == markdown_of(bundled())
    assert [rule for rule in RULES if f"**{rule}**" not in MANUAL] == []


def test_the_manuals_examples_run_and_two_types_are_shown_side_by_side(tmp_path):
    path, terms = tmp_path / "gap.toml", tmp_path / "terms.toml"
    path.write_text(SCENARIO)
    terms.write_text(TERMS)
    result = run("replay", path, "--type", "nordfx-fix", "--type", "esma")
    assert result.exit_code == 0
    assert re.search(r"at 1.08600 \(its level, in a gap\).* O6 .*at 1.08750 \(the market, in a gap\)", result.stdout)
    assert re.search(r"balance +5090.00 +5165.00", result.stdout)
    assert answer(path, "--terms", terms, "--type", "standard")["balance"] == "5086.50"


def test_an_unmet_expectation_is_named_and_fails(write):
    result = run("replay", write(QUOTE, BUY, more='[expect]\nequity = 1\nbalanse = 2\nresults = { a = "done" }'))
    assert result.exit_code == 1
    assert "expect.equity: expected 1, got 9980.00" in result.stderr
    assert "expect.balanse: the answer has no such key; the nearest is balance" in result.stderr


@pytest.mark.parametrize(
    ("step", "named"),
    [
        ('id = "b", do = "buy", symbol = "EURUSD", lot = 1', "step 2 (b), lot: not a key of buy; the nearest is lots"),
        ('do = "buy", symbol = "EURUSD"', "step 2, lots: missing"),
        ('do = "by_limit"', "step 2, do: there is no step 'by_limit'; the nearest is buy_limit"),
        ('do = "deposit", amount = "much"', "step 2, amount: expected a number"),
        ('do = "deposit", amount = nan', "step 2, amount: "),
        ('do = "wait", at = 2024-01-01T00:00:00', "step 2, at: earlier than the step before"),
        ('do = "wait", at = 9999-01-01T00:00:00', "step 2, at: must be in the years"),
        ('do = "wait", at = "01/02/2024"', "step 2, at: write it as"),
    ],
)
def test_a_mistake_names_the_step_and_the_key_and_spares_the_other_files(write, step, named):
    bad, good = write(f"at = 2024-01-08T10:00:00, {QUOTE}", step, name="bad.toml"), write(QUOTE, BUY)
    result = run("replay", "--json", bad, bad.with_name("absent.toml"), good)
    first, second, third = map(json.loads, result.stdout.splitlines())
    assert f"{bad}: {named}" in first["error"]
    assert named in result.stderr
    assert "absent.toml" in second["error"]
    assert (third["results"], result.exit_code) == ({"a": "done"}, 1)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"kind": "palladin"}, "account.type: unknown type palladin; the nearest is paladin"),
        ({"more": "terms = { stopout_level = 5 }"}, "terms.stopout_level: unknown key; the nearest is stop_out_level"),
        ({"more": "terms = { stop_out_level = -5 }"}, "terms.stop_out_level: must not be negative"),
        ({"eurusd": ', hours = ["9 to 5"]'}, "instruments.EURUSD.hours: "),
        ({"more": 'feeds = [{ symbol = "EURUSD", file = "*.csv" }]'}, "feed 1, file: nothing matches"),
        ({"balance": "0.001"}, "account.balance: "),
    ],
)
def test_a_mistake_outside_the_steps_names_its_key(write, keys, named):
    assert named in answer(write(**keys))["error"]


def test_an_id_that_no_step_has_is_both_answered_and_reported(write):
    found = answer(write(QUOTE, BUY, 'id = "c", do = "close", of = "aa"'))
    assert found["results"] == {"a": "done", "c": "unknown_ticket"}
    assert "step 3 (c), of: no earlier step has the id aa; the nearest is a" in found["mistakes"][0]


@pytest.mark.parametrize(
    ("kind", "start", "end"), [("paladin", 0, "0"), ("paladin", -50, "0"), ("novotrend", -50, "-50.00")]
)
def test_an_account_may_start_with_nothing_or_less(write, kind, start, end):
    found = answer(write(QUOTE, BUY, kind=kind, balance=start))
    assert (found["balance"], found["results"]) == (end, {"a": "not_enough_money"})


def test_times_are_in_the_scenarios_zone_and_may_repeat_when_the_clocks_go_back(write):
    steps = [f"at = 2024-10-27T03:50:00, {QUOTE}", BUY, 'at = 2024-10-27T03:10:00, do = "close", of = "a"']
    found = answer(write(*steps, more='timezone = "Europe/Athens"'))
    assert found["history"][0]["time"] == "2024-10-27T03:10:00+02:00"


@pytest.mark.parametrize(("eurusd", "positions"), [("", 0), (", spike_filter = 200", 1)])
def test_spikes_are_filtered_only_where_the_instrument_asks(write, eurusd, positions):
    spike = 'do = "quote", symbol = "EURUSD", bid = 1.05, ask = 1.0502'
    assert len(answer(write(QUOTE, f"{BUY}, sl = 1.09", spike, QUOTE, eurusd=eurusd))["positions"]) == positions


def write_ticks(path, count, day=8):
    with path.open("w") as file:
        file.write("time,bid,ask\n")
        for n in range(count):
            file.write(f"2024-01-{day:02} 10:00:00.{n:06},1.10{n % 500:03},1.10{n % 500 + 20:03}\n")


def test_feeds_go_first_on_a_tie_play_to_their_end_and_are_drawn(write, tmp_path):
    write_ticks(tmp_path / "b.csv", 101, day=9)
    write_ticks(tmp_path / "a.csv", 5)
    path = write(f"at = 2024-01-08T10:00:00.000002, {BUY}", more='feeds = [{ symbol = "EURUSD", file = "?.csv" }]')
    (position,) = answer(path, "--chart", tmp_path / "c.svg")["positions"]
    assert (position["open_price"], position["profit"]) == ("1.10022", "78.00")
    assert {"EURUSD", "bid", "buy", "Equity, USD"} <= set(ElementTree.parse(tmp_path / "c.svg").getroot().itertext())


@pytest.mark.slow
def test_memory_does_not_grow_with_the_ticks(write, tmp_path):
    steps = [f"at = 2024-01-08T10:00:00, {BUY}"]
    path, peaks = write(*steps, more='feeds = [{ symbol = "EURUSD", file = "t.csv" }]'), []
    for count in (5_000, 5_000, 25_000):
        write_ticks(tmp_path / "t.csv", count)
        tracemalloc.start()
        assert run("replay", path).exit_code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 500_000


def test_a_long_outline_stays_small_and_keeps_its_extremes():
    outline = Outline()
    for n in range(20_000):
        outline.add(n * 1_000_000, {7_001: -5, 13_003: 9}.get(n, 1))
    values = [point.value for point in outline.points()]
    assert len(values) <= 2 * BUCKETS_MAX + 1
    assert (min(values), max(values)) == (-5, 9)
