"""dealdesk trade"""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC
from decimal import Decimal
from functools import wraps
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import click

from dealdesk_client import Client, News, Offer, Price, RefusedError, Report
from dealdesk_client.finding import find_in
from dealdesk_client.messages import Side
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import moment_of
from dealdesk_common.fix.text import decimal_of, plain
from dealdesk_tools.cli.options import json_option
from dealdesk_tools.cli.tables import print_rows

_CONNECTION: dict[str, dict[str, Any]] = {
    "data": {
        "type": Path,
        "envvar": "DEALDESK_DATA",
        "metavar": "DIR",
        "help": "A desk's folder; a demo's has logins.",
    },
    "host": {"help": "[default: 127.0.0.1]"},
    "port": {"type": click.IntRange(1, 65_535), "metavar": "PORT", "help": "[default: that of the desk in DIR]"},
    "login": {"envvar": "DEALDESK_LOGIN", "help": "[default: the demo's first]"},
    "password": {"envvar": "DEALDESK_PASSWORD", "help": "Or DEALDESK_PASSWORD; on a terminal it is asked for."},
    "account": {"type": int, "help": "For a login that has several."},
    "tls": {"is_flag": True, "help": "Use TLS."},
    "ca": {"type": Path, "metavar": "FILE", "help": "Use TLS, and trust this certificate."},
}


def _number(text: str) -> Decimal:
    number = decimal_of(str(text))
    if number is None or number <= 0:
        raise click.BadParameter(f"{text!r} is not a number above 0, such as 0.1 or 1.0825")
    return number


def _connection_options(command: Callable[..., None]) -> Callable[..., None]:
    for name, keys in reversed(_CONNECTION.items()):
        command = click.option(f"--{name}", **keys)(command)
    return command


def _with_client(command: Callable[..., None]) -> Callable[..., None]:
    """The connection's options may stand before or after the subcommand."""

    @_connection_options
    @json_option
    @wraps(command)
    def connecting(**options: Any) -> None:
        earlier = click.get_current_context().meta["dealdesk.trade"]
        with _client(**{name: options.pop(name) or earlier[name] for name in _CONNECTION}) as client:
            command(client, **options)

    return connecting


def _client(
    data: Path | None, host: str | None, port: int | None, login: str | None, password: str | None, **more: Any
) -> Client:
    is_interactive = sys.stdin.isatty()
    found = find_in(data or Path(), login, needs_password=not (password or is_interactive))
    port, password = port or found.port, password or found.password
    if port is None and data:
        raise InputError(f"{data} holds no desk; if a demo is starting there, wait until it says that it is ready")
    if port is None:
        raise InputError("name a desk's folder with --data DIR, or give --port and --login")
    if found.login is None:
        raise InputError("say who trades with --login")
    if not password and not is_interactive:
        raise InputError("give the password with --password or DEALDESK_PASSWORD")
    password = password or click.prompt(f"Password of {found.login}", hide_input=True, err=True)
    return Client(host or "127.0.0.1", port, found.login, password, catch_up=False, **more)


@click.group()
@_connection_options
def command(**connection: Any) -> None:
    """Trade from the terminal, over FIX. It leaves the login's own FIX session alone."""
    click.get_current_context().meta["dealdesk.trade"] = connection


@command.command()
@click.argument("symbols", nargs=-1)
@_with_client
def quote(client: Client, symbols: tuple[str, ...], as_json: bool) -> None:
    """Show the prices of SYMBOLS, or of all that have one."""
    prices = [client.quote(_instrument(client, symbol)[0]) for symbol in symbols]
    for instrument in () if symbols else client.instruments():
        with suppress(RefusedError):
            prices.append(client.quote(instrument.symbol))
    _show(prices, ("symbol", "bid", "ask", "time", "is_tradable"), as_json)


def _opening(side: Side) -> None:
    @command.command(side, help=f"{side.title()} LOTS of SYMBOL at the market.")
    @click.argument("symbol")
    @click.argument("lots", type=_number, required=False)
    @click.option("--units", type=_number, metavar="NUMBER", help="The volume in units, in place of LOTS.")
    @click.option("--sl", type=_number, metavar="NUMBER", help="Stop loss.")
    @click.option("--tp", type=_number, metavar="NUMBER", help="Take profit.")
    @click.option("--id", "key", default="", help="Sent again with the same id, it opens nothing new.")
    @_with_client
    def opening(client: Client, symbol: str, lots: Decimal | None, as_json: bool, key: str, **given: Any) -> None:
        if (lots is None) == (given["units"] is None):
            raise InputError("give the volume once: as LOTS, such as 0.1, or with --units")
        symbol, contract_size = _instrument(client, symbol)
        units = lots * contract_size if lots else given["units"]

        def deal(offer: Offer | None) -> Report:
            name = f"{key}+quote" if key and offer else key
            return client.open(
                symbol, side, units, stop_loss=given["sl"], take_profit=given["tp"], offer=offer, id=name
            )

        _tell(_dealing(client, symbol, units, deal), as_json)


_opening("buy")
_opening("sell")


@command.command()
@click.argument("ticket", type=int)
@click.argument("lots", type=_number, required=False)
@_with_client
def close(client: Client, ticket: int, lots: Decimal | None, as_json: bool) -> None:
    """Close a position, or LOTS of it."""
    held = client.position(ticket)
    units = lots * _instrument(client, held.symbol)[1] if lots else held.units
    _tell(_dealing(client, held.symbol, units, lambda offer: client.close(held, units, offer=offer)), as_json)


@command.command()
@_with_client
def positions(client: Client, as_json: bool) -> None:
    """List the open positions."""
    columns = ("ticket", "symbol", "side", "units", "open_price", "stop_loss", "take_profit", "swap", "profit")
    _show(client.positions(), columns, as_json)


@command.command()
@_with_client
def balance(client: Client, as_json: bool) -> None:
    """Show balance, equity and margin."""
    found = client.balance()
    if as_json:
        click.echo(_json(found._asdict()))
    else:
        _show([found], found._fields, as_json)


@command.command()
@click.argument("symbols", nargs=-1)
@click.option("--count", type=click.IntRange(1), help="Stop after so many lines.")
@_with_client
def watch(client: Client, symbols: tuple[str, ...], count: int | None, as_json: bool) -> None:
    """Follow the account's reports and the prices of SYMBOLS (all, if none is named), until Ctrl-C."""
    names = [_instrument(client, symbol)[0] for symbol in symbols] or [each.symbol for each in client.instruments()]
    client.subscribe(*names)
    with suppress(KeyboardInterrupt):
        for event in islice(client.events(), count):
            _tell(event, as_json)


def _instrument(client: Client, symbol: str) -> tuple[str, Decimal]:
    sizes = {instrument.symbol: instrument.contract_size for instrument in client.instruments()}
    name = symbol if symbol in sizes else symbol.replace("/", "").upper()
    if name not in sizes:
        raise InputError(f"unknown_symbol: there is no {symbol}; {nearest(symbol, sizes)}")
    return name, sizes[name]


def _dealing(client: Client, symbol: str, units: Decimal, deal: Callable[[Offer | None], Report]) -> Report:
    """An account that deals on request takes the quote that it is given."""
    try:
        return deal(None)
    except RefusedError as refusal:
        if refusal.reason != "quote_required":
            raise
    return deal(client.request_quote(symbol, units))


def _json(value: object) -> str:
    return json.dumps(value, default=lambda number: f"{number:f}")


def _cell(column: str, value: object) -> str:
    if column == "time" and isinstance(value, int):
        return f"{moment_of(value, UTC):%H:%M:%S.%f}"[:-3]
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "" if value is None else f"{value:f}" if isinstance(value, Decimal) else str(value)


def _show(items: Sequence[NamedTuple], columns: Sequence[str], as_json: bool) -> None:
    if as_json or not items:
        click.echo(_json([item._asdict() for item in items]) if as_json else "None.")
        return
    rows = ([_cell(column, getattr(item, column)) for column in columns] for item in items)
    print_rows([column.removeprefix("is_") for column in columns], rows)


def _tell(event: Report | Price | News, as_json: bool) -> None:
    if as_json:
        line = _json({"is": type(event).__name__.lower(), **event._asdict()})
    elif isinstance(event, Price):
        line = f"{_cell('time', event.time)} {event.symbol} {event.bid:f} / {event.ask:f}"
    elif isinstance(event, News):
        line = f"{event.headline}: {event.text}"
    else:
        line = (
            f"{_cell('time', event.time)} {event.kind}: {event.side} {plain(event.units or Decimal(0))} {event.symbol}"
        )
        line += f" at {event.price:f}" if event.price else ""
        line += f", ticket {event.ticket}" if event.ticket else ""
        line += f", profit {event.profit:f}" if event.profit is not None else ""
        line += f" ({event.text})" if event.text else ""
    click.echo("".join(character if character.isprintable() else " " for character in line))
