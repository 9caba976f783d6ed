"""Tells which of MetaTrader's files it has been given, by its content, and reads it."""

from collections.abc import Iterable
from pathlib import Path

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader.export import Export
from dealdesk_common.files.metatrader.lists import read_list
from dealdesk_common.files.metatrader.sheet import read_sheet
from dealdesk_common.files.metatrader.statement import read_statement
from dealdesk_common.files.metatrader.symbols_raw import is_symbols_raw
from dealdesk_common.files.text import TEXT_BYTES_MAX, read_bytes


def read_export(source: Path | bytes, name: str = "the file", encoding: str | None = None) -> Export:
    """Reads a statement, a report or a manager's list. Totals that differ are in the result, and raise no error.

    `name` stands for the file in messages when `source` is bytes. `encoding` is for text whose own cannot be told.
    """
    name, data = (str(source), read_bytes(source)) if isinstance(source, Path) else (name, source)
    if len(data) > TEXT_BYTES_MAX:
        raise InputError(f"{name}: larger than {TEXT_BYTES_MAX // 2**20} MiB")
    if is_symbols_raw(data):
        raise InputError(f"{name}: holds symbols, not accounts or trades; `dealdesk metatrader symbols` reads it")
    sheet = read_sheet(data, name, encoding)
    if not sheet.lines:
        raise InputError(f"{name}: is empty, or has no table")
    export = read_statement(sheet) or read_list(sheet)
    if export is None:
        raise InputError(
            f"{name}: not a MetaTrader statement or report, which begins with an account's number and currency, "
            f"nor a manager's list, which has headings such as Login and Balance, or Login, Symbol and Volume"
        )
    _refuse_repeats(name, ((f"login {account.login}", account.line) for account in export.accounts))
    for held in (export.positions, export.orders):
        _refuse_repeats(name, ((f"ticket {trade.ticket}", trade.line) for trade in held))
    return export


def _refuse_repeats(name: str, things: Iterable[tuple[str, int]]) -> None:
    lines: dict[str, int] = {}
    for thing, line in things:
        if thing in lines:
            raise InputError(f"{name}, line {line}: {thing} is on line {lines[thing]} too")
        lines[thing] = line
