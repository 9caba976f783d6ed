"""dealdesk simulate"""

import json
import multiprocessing
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import click

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_tools.cli.options import json_option
from dealdesk_tools.compiled.loading import is_in_use

if TYPE_CHECKING:
    from dealdesk_tools.simulator.run import Outcome

SEEDS_NAMED_MAX = 20


@click.command()
@click.option("--seed", type=click.IntRange(0), default=1, show_default=True, help="The same seed is the same run.")
@click.option("--seeds", type=click.IntRange(1, 10**6), default=1, help="Run this many, counting up from --seed.")
@click.option("--seconds", type=click.IntRange(3, 3_600), default=120, show_default=True, help="Of simulated faults.")
@click.option("--jobs", type=click.IntRange(1, 256), default=1, help="Run seeds in this many processes.")
@click.option("--bug", metavar="NAME", help="Plant a bug, to see it caught. `--bug list` names them.")
@click.option("--trace", is_flag=True, help="Print each fault as it happens, on standard error.")
@json_option
def command(seed: int, seeds: int, seconds: int, jobs: int, bug: str | None, trace: bool, as_json: bool) -> None:
    """Run every service's core under random faults, and check that nothing is lost, doubled or given away.

    It needs no desk, port or file. The exit status is 1 if any seed breaks a promise.
    """
    from dealdesk_tools.simulator.bugs import BUGS
    from dealdesk_tools.simulator.checks import PROMISES
    from dealdesk_tools.simulator.run import simulate

    if bug == "list":
        click.echo("\n".join(f"{name:16} {each.words}" for name, each in BUGS.items()))
        return
    if bug is not None and bug not in BUGS:
        raise InputError(f"there is no bug {bug} to plant; {nearest(bug, BUGS)}")
    run = partial(simulate, seconds=seconds, bug=bug, trace=partial(click.echo, err=True) if trace else None)
    with ExitStack() as stack:
        # A bug cannot be planted in compiled code, and a process that is spawned afresh imports the source.
        afresh = multiprocessing.get_context("spawn") if bug and is_in_use() else None
        each = stack.enter_context(ProcessPoolExecutor(jobs, afresh)).map if jobs > 1 or afresh else map
        options = f"--seconds {seconds}" + (f" --bug {bug}" if bug else "")
        totals, failed = _report(each(run, range(seed, seed + seeds)), options, as_json)
    if not as_json:
        click.echo(", ".join(f"{count:,} {what}" for what, count in totals.items()))
        if failed:
            first = ", ".join(map(str, failed[:SEEDS_NAMED_MAX]))
            click.echo(f"FAILED: {len(failed)} of {seeds}: {first}{'...' * (len(failed) > SEEDS_NAMED_MAX)}")
        else:
            click.echo("\n".join(f"held: {promise}" for promise in PROMISES))
    if failed:
        raise SystemExit(1)


def _report(outcomes: Iterable["Outcome"], options: str, as_json: bool) -> tuple[Counter[str], list[int]]:
    totals: Counter[str] = Counter()
    failed = []
    for outcome in outcomes:
        totals.update(outcome.counts)
        if outcome.findings:
            failed.append(outcome.seed)
        if as_json:
            click.echo(json.dumps(outcome._asdict() | {"findings": [found._asdict() for found in outcome.findings]}))
            continue
        shape = f"{outcome.shards} shard{'s' * (outcome.shards > 1)}{' with standbys' * outcome.standby}"
        click.echo(f"seed {outcome.seed}: {'BROKEN' if outcome.findings else 'ok'}, {shape}, digest {outcome.digest}")
        for promise, detail in outcome.findings:
            click.echo(f"  {promise}: {detail}")
        if outcome.findings:
            click.echo(f"  replay: dealdesk simulate --seed {outcome.seed} {options} --trace")
    return totals, failed
