"""That the benchmarks still run, at a toy size. Their figures are not judged here."""

import json

from tests.support.demos import dealdesk
from tests.support.ports import port_range


def test_orders_and_quotes_are_measured_beside_their_yardsticks(tmp_path):
    toy = ("--repeats", 1, "--soak-minutes", 0, "--accounts", 100, "--folder", tmp_path)
    with port_range() as port:
        run = dealdesk("bench", "soak", "quotes-at-scale", "--json", "--base-port", port, *toy)
    assert run.returncode == 0, run.stderr
    rows = [json.loads(line) for line in run.stdout.splitlines()]
    assert [row["unit"] for row in rows] == ["MiB", "a second"]
    assert [row["ratio"] for row in rows] == [row["ours"][0] / row["theirs"][0] for row in rows]
    assert not list(tmp_path.iterdir())
