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

from dealdesk_client import Client, News, Offer, Position, Price, RefusedError, Report
from dealdesk_client.client import Event
from dealdesk_client.finding import find_in
from dealdesk_client.messages import Side
from dealdesk_common.base.errors import DeskError, InputError, nearest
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


def _bounds(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--all-or-none", is_flag=True, help="Fill or kill.")(command)
    command = click.option("--min-lots", type=_number, metavar="NUMBER", help="Take no smaller part fill.")(command)
    return click.option("--limit", type=_number, metavar="NUMBER", help="The worst price to deal at.")(command)


def _bounds_in(given: dict[str, Any], contract_size: Decimal) -> dict[str, Any]:
    least = given["min_lots"] and given["min_lots"] * contract_size
    return {"limit": given["limit"], "min_units": least, "all_or_none": given["all_or_none"]}


def _with_client(command: Callable[..., None]) -> Callable[..., None]:
    """The connection's options may stand before or after the subcommand."""

    @_connection_options
    @json_option
    @wraps(command)
    def connecting(**options: Any) -> None:
        earlier = click.get_current_context().meta["dealdesk.trade"]
        connection = {name: options.pop(name) or earlier[name] for name in _CONNECTION}
        with _client(**connection, cancel_on_disconnect=options.get("cancel_on_disconnect", False)) as client:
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
    @_bounds
    @_with_client
    def opening(client: Client, symbol: str, lots: Decimal | None, as_json: bool, key: str, **given: Any) -> None:
        if (lots is None) == (given["units"] is None):
            raise InputError("give the volume once: as LOTS, such as 0.1, or with --units")
        symbol, contract_size = _instrument(client, symbol)
        units = lots * contract_size if lots else given["units"]

        def deal(offer: Offer | None) -> Report:
            name = f"{key}+quote" if key and offer else key
            terms = {"stop_loss": given["sl"], "take_profit": given["tp"], **_bounds_in(given, contract_size)}
            return client.open(symbol, side, units, offer=offer, id=name, **terms)

        _tell(_dealing(client, symbol, units, deal), as_json)


_opening("buy")
_opening("sell")


@command.command()
@click.argument("ticket", type=int)
@click.argument("lots", type=_number, required=False)
@_bounds
@_with_client
def close(client: Client, ticket: int, lots: Decimal | None, as_json: bool, **given: Any) -> None:
    """Close a position, or LOTS of it."""
    held = client.position(ticket)
    contract_size = _instrument(client, held.symbol)[1]
    units, bounds = lots * contract_size if lots else held.units, _bounds_in(given, contract_size)
    _tell(_dealing(client, held.symbol, units, lambda offer: client.close(held, units, offer=offer, **bounds)), as_json)


@command.command()
@click.argument("side", type=click.Choice(["buy", "sell"]))
@click.argument("symbol")
@click.argument("lots", type=_number)
@click.option("--limit", type=_number, metavar="NUMBER", help="A limit order's price.")
@click.option("--stop", type=_number, metavar="NUMBER", help="A stop's price. With --limit, it is a stop-limit.")
@click.option("--cancel-on-disconnect", is_flag=True, help="Stay and show reports; the order ends when this does.")
@click.option("--id", "key", default="", help="Sent again with the same id, it places nothing new.")
@_with_client
def place(client: Client, side: Side, symbol: str, lots: Decimal, as_json: bool, key: str, **given: Any) -> None:
    """Place a limit, stop or stop-limit order."""
    stop, limit = given["stop"], given["limit"]
    if not (stop or limit):
        raise InputError("give the order's price with --limit or --stop, or both for a stop-limit")
    symbol, contract_size = _instrument(client, symbol)
    units = lots * contract_size
    order = client.place(symbol, side, "stop" if stop else "limit", units, stop or limit, limit=stop and limit, id=key)
    _tell(order, as_json)
    with suppress(KeyboardInterrupt):
        for event in client.events() if given["cancel_on_disconnect"] else ():
            _tell(event, as_json)


@command.command()
@_with_client
def orders(client: Client, as_json: bool) -> None:
    """List the pending orders."""
    _show(_pending(client), ("ticket", "symbol", "side", "units", "price", "limit"), as_json)


@command.command()
@click.argument("ticket", type=int)
@click.option("--lots", type=_number, metavar="NUMBER")
@click.option("--price", type=_number, metavar="NUMBER", help="Its level; of a stop-limit, the stop.")
@click.option("--limit", type=_number, metavar="NUMBER", help="Of a stop-limit.")
@_with_client
def change(client: Client, ticket: int, lots: Decimal | None, as_json: bool, **given: Any) -> None:
    """Change a pending order's volume or prices."""
    if not (lots or given["price"] or given["limit"]):
        raise InputError("say what changes with --lots, --price or --limit")
    order = _pending_order(client, ticket)
    units = lots and lots * _instrument(client, order.symbol)[1]
    _tell(client.change(order, level=given["price"], units=units, limit=given["limit"]), as_json)


@command.command()
@click.argument("ticket", type=int)
@_with_client
def cancel(client: Client, ticket: int, as_json: bool) -> None:
    """Cancel a pending order."""
    _tell(client.cancel(_pending_order(client, ticket)), as_json)


@command.command("cancel-all")
@click.argument("symbol", required=False)
@click.option("--side", type=click.Choice(["buy", "sell"]))
@_with_client
def cancel_all(client: Client, symbol: str | None, side: Side | None, as_json: bool) -> None:
    """Cancel every pending order, or those in SYMBOL. Positions keep their levels."""
    result = client.cancel_all(None if symbol is None else _instrument(client, symbol)[0], side)
    click.echo(_json(result._asdict()) if as_json else f"Cancelled {result.cancelled}.")
    if result.text:
        raise DeskError(f"some orders are still working: {result.text}")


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
@click.option("--positions", "with_positions", is_flag=True, help="Also show each position when it changes.")
@_with_client
def watch(client: Client, symbols: tuple[str, ...], count: int | None, with_positions: bool, as_json: bool) -> None:
    """Follow the account's reports and the prices of SYMBOLS (all, if none is named), until Ctrl-C."""
    names = [_instrument(client, symbol)[0] for symbol in symbols] or [each.symbol for each in client.instruments()]
    if with_positions:
        client.subscribe_to_positions()
    client.subscribe(*names)
    with suppress(KeyboardInterrupt):
        for event in islice(client.events(), count):
            _tell(event, as_json)


def _pending(client: Client) -> list[Report]:
    return [order for order in client.orders() if not order.closes]


def _pending_order(client: Client, ticket: int) -> Report:
    for order in _pending(client):
        if order.ticket == ticket:
            return order
    raise InputError(f"unknown_ticket: no pending order has ticket {ticket}")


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


def _tell(event: Event, as_json: bool) -> None:
    if as_json:
        line = _json({"is": type(event).__name__.lower(), **event._asdict()})
    elif isinstance(event, Price):
        line = f"{_cell('time', event.time)} {event.symbol} {event.bid:f} / {event.ask:f}"
    elif isinstance(event, Position):
        held = f"{event.side} {plain(event.units)} {event.symbol} at {event.open_price:f}"
        line = f"position {event.ticket}: {held if event.units else 'closed'}"
    elif isinstance(event, News):
        line = f"{event.headline}: {event.text}"
    else:
        line = (
            f"{_cell('time', event.time)} {event.kind}: {event.side} {plain(event.units or Decimal(0))} {event.symbol}"
        )
        line += f" at {event.price:f}" if event.price else ""
        line += f", limit {event.limit:f}" if event.limit else ""
        line += f", ticket {event.ticket}" if event.ticket else ""
        line += f", profit {event.profit:f}" if event.profit is not None else ""
        line += f" ({event.text})" if event.text else ""
    click.echo("".join(character if character.isprintable() else " " for character in line))
