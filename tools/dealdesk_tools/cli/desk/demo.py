"""dealdesk demo"""

import shlex
import sys
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_tools.admin.supervisor import Supervisor, stop_on_signals
from dealdesk_tools.cli.options import base_port_option


@click.command()
@click.option(
    "--data",
    type=click.Path(path_type=Path, file_okay=False),
    default="demo-data",
    show_default=True,
    metavar="DIR",
    help="Started again on the same folder, the demo carries on.",
)
@base_port_option
@click.option("--ticks", multiple=True, metavar="SYMBOL=FILE", help="Play a tick file, or a folder of them.")
@click.option("--speed", type=float, default=1, metavar="X", help="Play tick files X times as fast.")
@click.option("--tour", is_flag=True, help="Begin with a short tour. With no terminal, end after it.")
@click.option("--traders/--no-traders", default=True, help="Whether simulated traders keep the desk busy.")
def command(data: Path, base_port: int, ticks: tuple[str, ...], speed: float, tour: bool, traders: bool) -> None:
    """Run a whole desk on simulated providers, with logins ready to use."""
    from dealdesk_tools.demo.folder import prepare

    if not 0.001 <= speed <= 1_000_000:
        raise InputError("--speed is from 0.001 to 1000000")
    files = dict(map(_symbol_and_file, ticks))
    settings = prepare(data, base_port, files, speed)
    with Supervisor(settings) as supervisor:
        # Imported while the services start, and before the signals are taken: quickfix resets SIGINT.
        from dealdesk_tools.demo import people, running
        from dealdesk_tools.demo.past import make_up_a_past
        from dealdesk_tools.demo.tour import give_tour
        from dealdesk_tools.demo.traders import Traders

        stopping = stop_on_signals()
        described = running.open_for_trading(supervisor, ["EURUSD", *files], stopping)
        if stopping.is_set():
            return
        click.echo(f"ready: FIX on port {described['fix_port']}; logins are in {data / people.DEMO_FILE}")
        if tour:
            give_tour(settings)
            if not (sys.stdin.isatty() and sys.stdout.isatty()):
                click.echo("\nWith no terminal, the demo ends here. Without --tour it runs until stopped.")
                return
        make_up_a_past(settings)
        _say_how_to_connect(data, described)
        with DirectConnection(settings) as connection:
            accounts = connection.book().accounts
        held = {new.number: list(accounts[new.number].positions) for new in people.TRADERS}
        with Traders(settings, held) if traders else nullcontext():
            supervisor.keep_running(stopping, partial(click.echo, err=True))


def _symbol_and_file(given: str) -> tuple[str, Path]:
    symbol, equals, file = given.partition("=")
    if not (symbol and equals and file):
        raise InputError(f"--ticks {given}: write it as SYMBOL=FILE, such as EURUSD=ticks.csv")
    return symbol.strip().upper().replace("/", ""), Path(file).expanduser()


def _say_how_to_connect(data: Path, described: dict[str, Any]) -> None:
    """Passwords are shown only on a terminal, never in a log."""

    def login(entry: dict[str, Any]) -> str:
        return f"{entry['login']} / {entry['password']}" if sys.stdout.isatty() else str(entry["login"])

    client, (admin, dealer, _) = described["logins"][0], described["staff"]
    program = sys.argv[0] if Path(sys.argv[0]).name == "dealdesk" else "dealdesk"
    click.echo(
        f"\n  Web       http://127.0.0.1:{described['web_port']}/"
        f"\n            client {login(client)}    dealer {login(dealer)}    admin {login(admin)}"
        f"\n  FIX 4.4   127.0.0.1:{described['fix_port']}, TargetCompID DEALDESK, with the client's login"
        f"\n  Terminal  {program} trade --data {shlex.quote(str(data))} buy EURUSD 0.1"
        "\n\nCtrl-C stops the desk."
    )
