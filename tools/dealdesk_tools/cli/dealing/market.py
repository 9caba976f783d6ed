"""dealdesk market"""

import json
import tomllib
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import click

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.typed import plain
from dealdesk_common.files.text import read_toml
from dealdesk_common.rules.holiday_edits import LISTS_OF_DAYS, by_date
from dealdesk_tools.cli.office.api import Api, RefusedError
from dealdesk_tools.cli.office.impact import is_previewed, preview_option, print_left_out, why_unless_preview
from dealdesk_tools.cli.office.options import key_option, limit_option, segment, subcommand, why_option
from dealdesk_tools.cli.office.show import cell, print_json, print_table, show_list, show_one, show_outcome

_INSTRUMENT = (
    "symbol",
    "quote",
    "digits",
    "contract_size",
    "min_lots",
    "max_lots",
    "execution",
    "swap_mode",
    "swap_long",
    "swap_short",
)

_at_option = click.option(
    "--at", "effective", metavar="TIME", help="Schedule it, in the platform's zone. [default: now]"
)
_confirm_option = click.option(
    "--confirm", is_flag=True, default=None, help="Carry it out though it was refused as implausible."
)
_all_option = click.option("--all", "everything", is_flag=True, help="Every instrument.")
_type_option = click.option("--type", help="As this account type has them.")


@click.group()
def command() -> None:
    """Change a running desk's instruments, swaps and terms; dividends, splits and emergency measures."""


def _send(api: Api, method: str, path: str, body: dict[str, Any], key: str) -> Any:
    try:
        return api.send(method, path, body, key)
    except RefusedError as error:
        if error.body.get("error") == "implausible":
            error.args = (f"{error}. If that is meant, repeat the command with --confirm",)
        raise


def _show_change(api: Api, answer: dict[str, Any], as_json: bool) -> None:
    if answer["scheduled"] and not as_json:
        click.echo(f"Scheduled for {cell(api, 'time', answer['effective'])}, as {answer['scheduled']}.")
    else:
        show_outcome(api, answer, as_json)
    for warning in answer.get("warnings", ()):
        click.echo(f"Warning: {warning}", err=True)


def _flat(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict) and value:
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _assign(patch: dict[str, Any], assignment: str) -> None:
    key, equals, text = assignment.partition("=")
    try:
        table = tomllib.loads(f"{key} = 0") if equals else None
    except tomllib.TOMLDecodeError:
        table = None
    if not table:
        raise InputError(f"{assignment[:80]!r}: write a change as instruments.EURUSD.stops_level=20")
    try:
        value = tomllib.loads(f"value = {text}", parse_float=Decimal)["value"]
    except tomllib.TOMLDecodeError:
        value = text.strip() or None
    [(name, inner)] = table.items()
    while inner:
        patch = patch.setdefault(name, {})
        if not isinstance(patch, dict):
            raise InputError(f"{key}: {name} is given twice")
        [(name, inner)] = inner.items()
    if name in LISTS_OF_DAYS and not (value is None or isinstance(value, list)):
        if isinstance(patch.get(name), list):
            raise InputError(f"{key}: {name} is given twice")
        value = by_date(plain(patch.get(name) or {}), key) | by_date(plain(value), key)
    patch[name] = value


@subcommand(command, "list-prices")
@_type_option
def prices(api: Api, as_json: bool, **query: Any) -> None:
    """List the current prices."""
    show_list(api, api.items("/prices", **query), ("symbol", "bid", "ask", "time", "state", "cause"), as_json)


@subcommand(command, "list")
@_type_option
def instruments(api: Api, as_json: bool, **query: Any) -> None:
    """List the instruments in force."""
    show_list(api, api.items("/instruments", **query), (*_INSTRUMENT, "close_only", "halted"), as_json)


@subcommand(command, "list-calendar")
@_type_option
def calendar(api: Api, as_json: bool, **query: Any) -> None:
    """List what is coming, as clients see it: holidays, contract ends, dividends, splits and changes of terms."""
    show_list(api, api.get("/specifications", **query)["calendar"], ("time", "kind", "symbol", "text"), as_json)


@subcommand(command, "show")
@click.argument("prefix", default="")
def show_terms(api: Api, as_json: bool, prefix: str) -> None:
    """List the terms in force, or those whose keys begin with PREFIX, such as instruments.EURUSD."""
    terms = api.get("/terms")["terms"]
    found = {key: value for key, value in _flat(terms) if key.lower().startswith(prefix.lower())}
    if as_json:
        print_json(found if prefix else terms)
    else:
        print_table(api, [{"key": key, "value": value} for key, value in found.items()], ("key", "value"))


@subcommand(command, "change")
@click.argument("assignments", metavar="[KEY=VALUE]...", nargs=-1)
@click.option("--file", type=click.Path(path_type=Path), help="The changes as TOML, with the keys of terms.toml.")
@_at_option
@click.option("--emergency", is_flag=True, help="Waive the notice that clients are owed.")
@click.option("--dry-run", is_flag=True, help="Only show what would change.")
@_confirm_option
@preview_option
@why_unless_preview
@key_option
def set_terms(api: Api, as_json: bool, assignments: tuple[str, ...], file: Path | None, key: str, **body: Any) -> None:
    """Change any terms, or list a new instrument.

    A key is as in terms.toml: instruments.EURUSD.stops_level=20. With nothing after =, its default returns.
    A list replaces the old one, but a lone holiday is added to the others: instruments.EURUSD.holidays=2027-01-01.
    """
    patch = read_toml(file) if file else {}
    for assignment in assignments:
        _assign(patch, assignment)
    body["patch"] = plain(patch)
    if is_previewed(api, "/terms", body, as_json):
        return
    answer = _send(api, "PATCH", "/terms", body, key)
    if not body["dry_run"]:
        _show_change(api, answer, as_json)
    elif as_json:
        print_json(answer)
    else:
        before = dict(_flat(answer["before"]))
        rows = [{"key": name, "before": before.get(name), "after": value} for name, value in _flat(answer["after"])]
        print_table(api, rows, ("key", "before", "after"))


@subcommand(command, "change-swaps", signed=True)
@click.argument("symbol")
@click.argument("long")
@click.argument("short")
@_at_option
@_confirm_option
@preview_option
@why_unless_preview
@key_option
def set_swaps(api: Api, as_json: bool, symbol: str, long: str, short: str, key: str, **body: Any) -> None:
    """Set an instrument's swaps. A negative one is charged."""
    api.get(f"/instruments/{segment(symbol)}")
    body["patch"] = {"instruments": {symbol: {"swap_long": long, "swap_short": short}}}
    if not is_previewed(api, "/terms", body, as_json):
        _show_change(api, _send(api, "PATCH", "/terms", body, key), as_json)


def _change_holiday(api: Api, as_json: bool, key: str, date: str, hours: Any, **body: Any) -> None:
    symbols, listed = body.pop("symbols"), api.get("/terms")["terms"]["instruments"]
    if body.pop("everything") == bool(symbols):
        raise click.UsageError("name the symbols, or give --all")
    for symbol in symbols:
        if symbol not in listed:
            raise InputError(f"unknown instrument {symbol}; {nearest(symbol, listed)}")
    table = by_date({date: hours}, "holiday")
    having = [name for name in symbols or listed if any(day["date"] in table for day in listed[name]["holidays"])]
    if hours is None and not (having or body["effective"]):
        raise InputError(f"{date} is not a holiday of {', '.join(symbols) or 'any instrument'}")
    body["patch"] = {"instruments": {symbol: {"holidays": table} for symbol in symbols or listed}}
    if not is_previewed(api, "/terms", body, as_json):
        _show_change(api, _send(api, "PATCH", "/terms", body, key), as_json)


@subcommand(command, "add-holiday")
@click.argument("date")
@click.argument("symbols", nargs=-1)
@_all_option
@click.option("--opens", metavar="TIME", help="The market opens late, at this time.")
@click.option("--closes", metavar="TIME", help="The market closes early, at this time.")
@_at_option
@preview_option
@why_unless_preview
@key_option
def add_holiday(api: Api, opens: str | None, closes: str | None, **options: Any) -> None:
    """Close instruments on DATE, or shorten their hours. Their other holidays stay."""
    _change_holiday(api, hours={"opens": opens, "closes": closes}, **options)


@subcommand(command, "remove-holiday")
@click.argument("date")
@click.argument("symbols", nargs=-1)
@_all_option
@_at_option
@preview_option
@why_unless_preview
@key_option
def remove_holiday(api: Api, **options: Any) -> None:
    """Give instruments their usual hours on DATE. Their other holidays stay."""
    _change_holiday(api, hours=None, **options)


@subcommand(command, "dividend")
@click.argument("symbol")
@click.argument("long")
@click.argument("short")
@_at_option
@_confirm_option
@preview_option
@why_unless_preview
@key_option
def dividend(api: Api, as_json: bool, key: str, **body: Any) -> None:
    """Pay longs LONG and charge shorts SHORT for each unit."""
    if not is_previewed(api, "/dividends", body, as_json):
        _show_change(api, _send(api, "POST", "/dividends", body, key), as_json)


@subcommand(command, "split")
@click.argument("symbol")
@click.argument("ratio")
@click.option(
    "--quoted",
    is_flag=True,
    default=None,
    help="The last quote shows the split already. With a RATIO of 1, this only ends the wait for a quote that does.",
)
@_at_option
@_confirm_option
@preview_option
@why_unless_preview
@key_option
def split(api: Api, as_json: bool, key: str, **body: Any) -> None:
    """Multiply volumes and divide prices by RATIO, such as 4, or 1:3 for a reverse split."""
    if not is_previewed(api, "/splits", body, as_json):
        _show_change(api, _send(api, "POST", "/splits", body, key), as_json)


@subcommand(command, "delist")
@click.argument("symbol")
@_at_option
@preview_option
@why_unless_preview
def delist(api: Api, as_json: bool, **body: Any) -> None:
    """Close an instrument's positions at the last quote, and cancel its orders."""
    if not is_previewed(api, "/delistings", body, as_json):
        _show_change(api, api.post("/delistings", body), as_json)


@subcommand(command, "list-booked")
@limit_option
def list_booked(api: Api, as_json: bool, limit: int) -> None:
    """List the dividends, nights' swaps and splits that have been booked, newest first."""
    show_list(api, api.items("/batch-jobs", limit), ("record", "time", "symbol", "words", "reversals"), as_json)


@subcommand(command, "reverse")
@click.argument("record", type=click.IntRange(0))
@click.option("--symbol", help="Only the swaps of this instrument.")
@click.option("--account", type=int, help="Only the dividend or the swaps of this account.")
@preview_option
@why_unless_preview
def reverse(api: Api, as_json: bool, record: int, **body: Any) -> None:
    """Reverse a dividend, a night's swaps or a split. `list-booked` gives its RECORD."""
    path = f"/batch-jobs/{record}/reversal"
    if is_previewed(api, path, body, as_json):
        return
    answer = api.post(path, body)
    if as_json:
        print_json(answer)
        return
    click.echo(f"Reversed {answer['words']}" + (f". Postings: {answer['postings']}." if answer["postings"] else "."))
    print_left_out(api, answer)


@subcommand(command, "list-scheduled")
def list_scheduled(api: Api, as_json: bool) -> None:
    """List the changes still to come."""
    items = [each if as_json else each | {"change": json.dumps(each["change"])} for each in api.items("/scheduled")]
    show_list(api, items, ("id", "effective", "change", "from_file"), as_json)


@subcommand(command, "unschedule")
@click.argument("change", metavar="ID")
@why_option
def unschedule(api: Api, as_json: bool, change: str, why: str) -> None:
    """Cancel a scheduled change."""
    show_outcome(api, api.post(f"/scheduled/{segment(change)}/cancel", {"why": why}), as_json)


@subcommand(command, "close-positions")
@click.option("--symbol")
@click.option("--account", type=int)
@click.option("--dry-run", is_flag=True, help="Only count them.")
@why_option
def close_positions(api: Api, as_json: bool, **body: Any) -> None:
    """Emergency: close every position in a symbol, or of an account, at the market."""
    answer = api.post("/emergency/close", body)
    counts = {"positions": answer["positions"], "accounts": answer["accounts"], **answer["outcomes"]}
    show_one(api, answer if as_json else counts, list(counts), as_json)
    if set(answer["outcomes"]) - {"done"}:
        raise click.ClickException("some positions are still open")


def _add_measure(measure: str, help: str, value: str = "") -> None:
    @click.argument("symbols", nargs=-1)
    @_all_option
    @why_option
    @key_option
    def take(api: Api, as_json: bool, everything: bool, key: str, **body: Any) -> None:
        if everything == bool(body["symbols"]):
            raise click.UsageError("name the symbols, or give --all")
        show_outcome(api, api.post("/emergency", body | {"measure": measure}, key), as_json)

    function = click.argument("value", metavar=value)(take) if value else take
    subcommand(command, measure.replace("_", "-"), signed=bool(value), help=f"Emergency: {help}")(function)


_add_measure("halt", "stop all trading in instruments.")
_add_measure("resume", "lift a halt.")
_add_measure("close_only", "allow closing and nothing else.")
_add_measure("reopen", "lift close-only.")
_add_measure("widen_spread", "add POINTS to each side of the spread; negative ones narrow it again.", "POINTS")
_add_measure("raise_margin", "multiply the margin by TIMES.", "TIMES")
_add_measure("cap_leverage", "lower the highest leverage.", "LEVERAGE")
