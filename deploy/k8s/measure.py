"""What each service uses under a steady load, for setting the pods' resources. Linux only, and on one machine."""

from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

import click

from dealdesk_tools.bench.desks import Draft, running
from dealdesk_tools.bench.load import round_trips_ms
from dealdesk_tools.bench.results import Plan
from dealdesk_tools.cli.options import base_port_option


@click.command()
@click.option("--accounts", default=10_000, show_default=True, help="With three positions each.")
@click.option("--orders", default=100, show_default=True, help="A second, over FIX.")
@click.option("--quotes", default=10, show_default=True, help="A second, in each of 20 instruments.")
@click.option("--seconds", default=30, show_default=True)
@base_port_option
def main(accounts: int, orders: int, quotes: int, seconds: int, base_port: int) -> None:
    with TemporaryDirectory() as folder:
        draft = Draft(Plan(Path(folder), base_port), "desk", quotes_a_second=quotes)
        draft.population.add_traders(accounts, positions=3, nearest=0.02)
        draft.snapshot()
        with running(draft.finish(), draft.accounts) as desk, desk.log_on() as session:
            round_trips_ms(session, desk.accounts, orders, 5)
            before, began = desk.metric("process_cpu_seconds_total"), perf_counter()
            round_trips_ms(session, desk.accounts, orders, seconds)
            after, elapsed = desk.metric("process_cpu_seconds_total"), perf_counter() - began
            for node, memory in desk.memory().items():
                click.echo(f"{node:<16} {1000 * (after[node] - before[node]) / elapsed:4.0f}m {memory / 2**20:5.0f}Mi")


if __name__ == "__main__":
    main()
