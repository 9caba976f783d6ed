"""The desk under simulated faults. DEALDESK_TEST_SEEDS sets how many seeds are run."""

import json
import os
import subprocess
import sys
from collections import Counter
from functools import partial

import pytest
from click.testing import CliRunner

from dealdesk_tools.cli import main
from dealdesk_tools.simulator.bugs import BUGS
from dealdesk_tools.simulator.checks import NO_CRASH, PROMISES
from dealdesk_tools.simulator.run import simulate
from tests.support.form import source_process

SEEDS = int(os.environ.get("DEALDESK_TEST_SEEDS", "80"))
# These bugs show in few seeds, so the search for each begins at one that is likely to show it.
FIRST_SEEDS = {"early-publish": 27, "no-catch-up": 20, "blind-to-flight": 14}

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def source():
    with source_process() as process:
        yield process


def test_short_seeds_break_no_promise():
    outcomes = [simulate(seed, seconds=5) for seed in range(SEEDS)]
    assert {outcome.seed: outcome.findings for outcome in outcomes if outcome.findings} == {}
    happened = sum((Counter(outcome.counts) for outcome in outcomes), Counter())
    for what in ("fills", "stop-outs", "swaps", "orders passed through", "crashes", "superseded writers", "lost"):
        assert happened[what], f"no seed had any {what}"
    for what in ("silent symbols", "lags", "early provider splits", "halts", "clock jumps", "rounds of transfers"):
        assert happened[what], f"no seed had any {what}"
    for what in ("takeovers", "lost leaders", "handovers"):
        assert happened[what], f"no seed had any {what}"


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_caught_by_the_check_that_is_there_for_it(source, bug):
    first = FIRST_SEEDS.get(bug, 0)
    runs = (source.submit(simulate, seed, seconds=10, bug=bug).result() for seed in range(first, first + 300))
    caught = next(run for run in runs if any(finding.promise == BUGS[bug].breaks for finding in run.findings))
    assert simulate(caught.seed, seconds=10).findings == []


def test_the_source_and_the_compiled_modules_do_the_very_same(source):
    """The digest covers every message that any service sends."""
    seeds = range(100, 112)
    theirs = source.map(partial(simulate, seconds=5), seeds)
    assert [simulate(seed, seconds=5).digest for seed in seeds] == [outcome.digest for outcome in theirs]


def test_every_promise_has_a_bug_that_breaks_it():
    assert {bug.breaks for bug in BUGS.values()} == set(PROMISES) - {NO_CRASH}


def test_a_seed_replays_exactly_in_another_process():
    command = [sys.executable, "-m", "dealdesk_tools", "simulate", "--seeds", "3", "--seconds", "6", "--json"]
    printed = subprocess.run(command, env=os.environ | {"PYTHONHASHSEED": "7"}, capture_output=True, check=True).stdout
    theirs = [json.loads(line)["digest"] for line in printed.splitlines()]
    assert theirs == [simulate(seed, seconds=6).digest for seed in (3, 2, 1)][::-1]
    assert len(set(theirs)) == 3


def test_a_broken_promise_fails_the_command_and_says_how_to_replay_it():
    result = CliRunner().invoke(main, ["simulate", "--seconds", "10", "--bug", "one-sided"])
    assert result.exit_code == 1
    assert "the ledger sums to zero: USD sums to" in result.output
    assert "replay: dealdesk simulate --seed 1 --seconds 10 --bug one-sided" in result.output
