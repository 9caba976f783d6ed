"""Reads a statement's head, which names the account, and its summary, which has the account's figures.

Labels are in the terminal's language. English ones are read by name, and any others by their places.
"""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader.export import Account
from dealdesk_common.files.metatrader.sheet import Line, Sheet, is_number
from dealdesk_common.files.tables import folded

_LABELLED = re.compile(r"(\D[^:：]*)[:：]\s*(.*)")
_LOGIN = re.compile(r"([0-9]{1,19})(?:\s*\((.*)\))?")
_CURRENCY = re.compile(r"[A-Z]{2}[A-Za-z]{1,3}")
_LEVERAGE = re.compile(r"1\s*:\s*[1-9][0-9]{0,5}([.,][0-9]{1,2})?")
_DATE = re.compile(r"\d.*\d:\d\d")
_ENGLISH = {
    "depositwithdrawal": "deposits",
    "creditfacility": "credit",
    "totalcreditfacility": "credit",
    "closedtradepl": "closed",
    "floatingpl": "floating",
    "margin": "margin",
    "marginrequirement": "margin",
    "marginrequirements": "margin",
    "balance": "balance",
    "equity": "equity",
    "totalnetprofit": "net",
}
_MT4_PLACES = (("deposits", "credit"), ("closed", "floating", "margin"), ("balance", "equity", "free"))
_MT5_PLACES = (("balance", "free"), ("credit", "margin"), ("floating",), ("equity",), ("net",))


class Head(NamedTuple):
    account: Account
    made: dt.datetime | None
    is_mt5: bool


def _values(line: Line) -> Iterator[str]:
    """What follows each label, in the label's own cell or the next."""
    cells = [line.cells[place] for place in line.filled()]
    if len(cells) <= 2 and not (_LABELLED.fullmatch(cells[0]) or [""] * 3)[2]:
        yield cells[1] if len(cells) == 2 else ""
        return
    for cell, following in pairwise([*cells, ""]):
        if found := _LABELLED.fullmatch(cell):
            yield found[2] or ("" if _LABELLED.fullmatch(following) or _DATE.match(following) else following)
        elif _DATE.match(cell):
            yield cell


def read_head(sheet: Sheet, lines: list[Line]) -> Head | None:
    """None if the lines name no account with its currency."""
    values = [(line, value) for line in lines for value in _values(line)]
    for place, (line, value) in enumerate(values):
        if not (login := _LOGIN.fullmatch(value)):
            continue
        # MT5 has the name above the login and the rest in brackets after it. MT4 has them all in a row.
        before, after = [text for _, text in values[:place]], [text for _, text in values[place + 1 :]]
        details = [part.strip() for part in login[2].split(",")] if login[2] else after[1:]
        if currency := next(filter(_CURRENCY.fullmatch, details), None):
            leverage = next(filter(_LEVERAGE.fullmatch, details + after), None)
            modes = {"hedge", "netting", "exchange"}.intersection(map(str.lower, details if login[2] else ()))
            account = Account(
                login=int(login[1]),
                name=str("".join(before[-1:]) if login[2] else after[0]),
                currency=currency.upper(),
                leverage=Decimal(leverage.partition(":")[2].replace(",", ".")) if leverage else None,
                is_netting="hedge" not in modes if modes else None,
                line=line.number,
            )
            return Head(account, _made(sheet, after), bool(login[2]))
    return None


def _made(sheet: Sheet, values: list[str]) -> dt.datetime | None:
    for value in filter(_DATE.match, values):
        with suppress(InputError):  # The month may be named in any language.
            return sheet.fields(Line(0, [value.replace(",", "")]), {"date": 0}).time("date")
    return None


def labelled_figures(line: Line) -> list[tuple[str, int]]:
    """Each label that a number follows, with the number's place."""
    pairs = pairwise(line.filled())
    return [(line.cells[a], b) for a, b in pairs if is_number(line.cells[b]) and not is_number(line.cells[a])]


def read_summary(sheet: Sheet, lines: list[Line], is_mt5: bool) -> dict[str, Decimal]:
    """The figures among the lines that follow the last table. It has at least the balance and the equity."""
    rows = [(line, pairs) for line in lines if (pairs := labelled_figures(line))]
    figures: dict[str, Decimal] = {}
    for line, pairs in rows:
        for label, place in pairs:
            if key := _ENGLISH.get(folded(label)):
                figures.setdefault(key, sheet.amount(line, place))
    if not {"balance", "equity", "floating"} <= figures.keys():
        figures = _by_place(sheet, rows, _MT5_PLACES if is_mt5 else _MT4_PLACES)
    if not {"balance", "equity"} <= figures.keys():
        raise InputError(f"{sheet.name}: has no summary with the balance and equity, so it may be cut short")
    return figures


def _by_place(
    sheet: Sheet, rows: list[tuple[Line, list[tuple[str, int]]]], places: tuple[tuple[str, ...], ...]
) -> dict[str, Decimal]:
    start = next((at for at, (_, pairs) in enumerate(rows) if len(pairs) > 1), len(rows))
    figures: dict[str, Decimal] = {}
    for keys, (line, pairs) in zip(places, rows[start:], strict=False):
        if len(pairs) < len(keys):
            return {}
        figures |= {key: sheet.amount(line, place) for key, (_, place) in zip(keys, pairs, strict=False)}
    return figures
