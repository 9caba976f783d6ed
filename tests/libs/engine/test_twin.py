"""The engine with its indexes, sums and margin screen, held to a desk that recomputes everything."""

import os
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

from dealdesk_common.state.book import Book
from dealdesk_common.state.snapshot import state_hash
from dealdesk_proto import events as e
from dealdesk_tools.replay.answer import answer_of
from dealdesk_tools.replay.narration import RULES, Narration
from dealdesk_tools.replay.run import Replay
from dealdesk_tools.replay.scenario import scenario_of
from tests.support.random_scenarios import TYPES, Maker

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("DEALDESK_TWIN_SEEDS", "12")))
STEPS = 150


def assert_same(naive, found, where):
    if isinstance(naive, dict):
        for key, value in naive.items():
            assert_same(value, found[key], f"{where}.{key}")
    elif isinstance(naive, list):
        for place, pair in enumerate(zip(naive, found, strict=False)):
            assert_same(*pair, f"{where}[{place}]")
        assert len(found) == len(naive), where
    elif isinstance(naive, (bool, str)):
        assert found == naive, where
    else:
        # Only a price that a split divided by three may differ, in its 36th decimal.
        assert abs(Fraction(found) - naive) < Fraction(1, 10**30), f"{where}: {found}, not {float(naive)}"


def play(seed, type_name):
    maker, calls = Maker(seed, type_name), []
    for _ in range(STEPS):
        maker.go_on()
        calls.append(maker.naive.margin_call)
    replay, records, states = Replay(scenario_of(maker.scenario, Path("random"))), [], {}
    history = Narration(replay)
    replay.on_record.append(lambda record, _: records.append(record))
    replay.on_quote.append(lambda _: states.update({replay.turn: replay.account.margin_call}))
    replay.play()
    assert_same(maker.naive.answer(), answer_of(replay), f"seed {seed}")
    by_turn = dict(enumerate(calls, len(maker.scenario["steps"]) - STEPS + 1))
    assert states == {turn: by_turn.get(turn, False) for turn in states}, f"seed {seed}: margin call after each quote"
    assert {line.rule for line in history.lines} <= RULES.keys()
    return replay, records


@pytest.mark.parametrize("type_name", TYPES)
def test_random_scenarios_end_as_the_naive_desk_says_with_the_ledger_at_zero(type_name):
    seen = Counter()
    for seed in SEEDS:
        replay, records = play(seed, type_name)
        account, events = replay.account, [event for record in records for event in record.events]
        ledger = replay.desk.book.facts.ledger[account.currency]
        assert account.balance + account.credit + sum(ledger.values()) == 0
        closes = [event for event in events if isinstance(event, e.Closed)]
        assert -ledger.get("profit", 0) == sum(close.profit for close in closes)
        charged = sum(event.amount for event in events if isinstance(event, e.SwapCharged))
        assert charged == sum(p.swap for p in account.positions.values()) - ledger.get("swap", 0)
        folded = Book(0)
        for record in records:
            folded.apply(record)
        assert state_hash(folded) == state_hash(replay.desk.book)
        seen.update(event.reason for _, event in replay.history)
        seen.update(event.cause for event in events if isinstance(event, e.PositionChanged))
    assert seen.keys() >= {"client", "sl", "tp", "stop_out", "expired", "not_enough_money", "trailing"}
