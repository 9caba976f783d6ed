"""dealdesk metatrader inspect"""

import json
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

import click
from msgspec.structs import asdict

from dealdesk_common.base.decimals import is_money, round_money
from dealdesk_common.base.typed import plain
from dealdesk_common.files.metatrader.export import Account, Export, Trade
from dealdesk_common.files.metatrader.reader import read_export
from dealdesk_common.files.metatrader.symbols_raw import is_symbols_raw, read_symbols
from dealdesk_common.files.text import read_bytes
from dealdesk_tools.cli.metatrader.options import encoding_option
from dealdesk_tools.cli.metatrader.printing import print_section, printable, warn_of
from dealdesk_tools.cli.options import json_option

ROWS_SHOWN = 20

_KINDS = {
    "mt4_statement": "an MT4 statement",
    "mt5_report": "an MT5 report",
    "accounts": "a manager's list of accounts",
    "trades": "a manager's list of trades",
}
_MONEY = ("balance", "credit", "equity", "margin", "commission", "taxes", "swap", "profit")
_TRADE = "login ticket symbol"
_TABLES = {
    "accounts": ("Accounts", "login name group currency leverage balance credit equity margin"),
    "positions": ("Open positions", f"{_TRADE} side lots open_time open_price sl tp commission swap profit"),
    "orders": ("Working orders", f"{_TRADE} type lots placed price sl tp"),
    "closed": ("Closed trades", f"{_TRADE} side lots open_price close_time close_price commission swap profit"),
    "symbols": ("Symbols", "name description currency digits contract_size swap_long swap_short margin_divider"),
}


@click.command("inspect")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--all", "shows_all", is_flag=True, help=f"Show every row, not only the first {ROWS_SHOWN} of a table.")
@encoding_option
@json_option
def inspect(file: Path, shows_all: bool, encoding: str | None, as_json: bool) -> None:
    """Show what a file holds, and check its rows against its own totals.

    FILE is an MT4 statement, an MT5 report, symbols.raw, or a manager's list of accounts or trades.
    """
    data = read_bytes(file)
    export = None if is_symbols_raw(data) else read_export(data, str(file), encoding)
    found = (
        _of_export(export) if export else {"kind": "symbols", "symbols": plain(read_symbols(data, str(file), encoding))}
    )
    if as_json:
        click.echo(json.dumps(found, indent=2))
    else:
        click.echo(printable(f"{file} is {_KINDS[export.kind] if export else 'a list of MT4 symbols'}."))
        if export:
            click.echo(_of_totals(export))
        # A statement's one account is at the top of its JSON.
        _print_tables({"accounts": [found]} | found if "login" in found else found, shows_all)
    if export:
        warn_of(export)


def _of_totals(export: Export) -> str:
    if export.differences:
        return f"Its rows differ from {len(export.differences)} of its {len(export.checks)} totals."
    return f"Its rows agree with its {len(export.checks)} totals." if export.checks else "It has no totals to check."


def _print_tables(found: dict[str, Any], shows_all: bool) -> None:
    for key, (title, columns) in _TABLES.items():
        items = found.get(key, [])
        shown = items if shows_all else items[:ROWS_SHOWN]
        count = f"{len(items)}" if shown == items else f"the first {len(shown)} of {len(items)}"
        print_section(f"{title} ({count})", columns.split(), ([item[c] for c in columns.split()] for item in shown))


def _item(record: Account | Trade, currency: str) -> dict[str, Any]:
    fields = asdict(record) | {"login": str(record.login)}
    if isinstance(record, Trade):
        fields["ticket"] = str(record.ticket)
    for key in _MONEY:
        # A workbook keeps 184.6 for 184.60. A figure with more places than its currency is left as it is.
        if isinstance(amount := fields.get(key), Decimal) and currency and is_money(amount, currency):
            fields[key] = round_money(amount, currency)
    return dict(plain(fields))


def _of_export(export: Export) -> dict[str, Any]:
    found: dict[str, Any] = {"kind": export.kind}
    is_statement = export.kind in ("mt4_statement", "mt5_report")
    currency = export.accounts[0].currency if is_statement else ""
    if is_statement:
        found |= _item(export.accounts[0], currency) | {"made": plain(export.made)}
        del found["line"]
    if export.kind == "accounts":
        found["accounts"] = [_item(account, account.currency) for account in export.accounts]
    else:
        lists: dict[str, Sequence[Trade]] = {key: getattr(export, key) for key in ("positions", "orders", "closed")}
        found |= {key: [_item(trade, currency) for trade in trades] for key, trades in lists.items()}
    checks = [plain(check) | {"agrees": check.agrees} for check in export.checks]
    return found | {"totals_agree": not export.differences, "totals": checks, "notes": export.notes}
