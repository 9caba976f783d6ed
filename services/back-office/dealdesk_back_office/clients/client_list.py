"""Reads a client list. Each row is an account; rows with the same login are one client's."""

import re
from collections.abc import Callable
from decimal import Decimal
from difflib import get_close_matches
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_back_office.auth.hashing import check_password
from dealdesk_back_office.clients.applications import Joining, carried_over, check_email, check_login_name, new_account
from dealdesk_back_office.clients.directory import Client
from dealdesk_common.base.errors import InputError
from dealdesk_common.files.leverage_cells import leverage_in
from dealdesk_common.files.tables import Row, Table, folded, read_table
from dealdesk_proto.office import NewAccount
from dealdesk_proto.terms import Terms

ROWS_MAX = 20_000
PASSWORDS_MAX = 500  # each takes 30 ms to hash
CELL_CHARS_MAX = 200

DETAILS = ("name", "email", "phone", "country", "address", "comment")
COLUMNS = (
    "name",
    "email",
    "login",
    "account",
    "type",
    "currency",
    "leverage",
    "deposit",
    "password",
    *DETAILS[2:],
    "credit",
)
_OTHER_HEADINGS = {
    "name": ("full name", "client", "client name", "customer", "имя", "фио", "клиент"),
    "email": ("mail", "email address", "почта", "эл. почта"),
    "login": ("id", "client id", "user", "user name", "логин"),
    "account": ("number", "account number", "account no", "счёт", "счет", "номер счета"),
    "type": ("account type", "group", "тип", "тип счета", "группа"),
    "currency": ("account currency", "ccy", "валюта"),
    "leverage": ("плечо",),
    "deposit": ("balance", "opening balance", "initial deposit", "баланс", "депозит"),
    "credit": ("bonus credit", "кредит"),
    "password": ("пароль",),
    "phone": ("telephone", "mobile", "phone number", "телефон"),
    "country": ("страна",),
    "address": ("адрес",),
    "comment": ("comments", "note", "notes", "комментарий"),
}
_ALIASES = {heading: column for column, headings in _OTHER_HEADINGS.items() for heading in headings}
_HEADINGS = _ALIASES | {column: column for column in COLUMNS}
_NUMBER = re.compile(r"([1-9][0-9]{0,2}(?:[.,\s][0-9]{3})+|[1-9][0-9]*)(?:[.,]0+)?")  # as a spreadsheet shows it
_TOTALS = frozenset({"total", "totals", "subtotal", "grandtotal", "sum", "summe", "gesamt", "итого", "всего"})


class ClientList(NamedTuple):
    joining: list[Joining]
    passwords: dict[int, str]  # those that the file gives, by the client's place in `joining`
    problems: list[str]
    ignored: list[str]  # headings


def read_client_list(
    data: bytes,
    name: str,
    terms: Terms,
    check: Callable[[Client, NewAccount], None],
    defaults: dict[str, str],
    *,
    ignore_unknown: bool,
) -> ClientList:
    """`check` raises InputError for what the desk already has. `defaults` stand for empty cells."""
    table = read_table(data, COLUMNS, required=["name"], aliases=_ALIASES, name=name)
    absent = {folded(heading): column for heading, column in _HEADINGS.items() if column not in table.columns}
    for heading in () if ignore_unknown else table.unknown:
        for close in get_close_matches(folded(heading), absent, n=1, cutoff=0.75):
            raise InputError(
                f"{name}: is the column {heading} meant as {absent[close]}? Rename it, or ignore unknown columns"
            )
    if _logins_are_numbers(table):
        for row in table:
            if number := _NUMBER.fullmatch(row.text("login")):
                digits = re.sub(r"\D", "", number[1])
                row.cells.update(login=digits, account=digits)
    if not 0 < len(table) <= ROWS_MAX:
        raise InputError(f"{name}: has {len(table)} rows; a list has from 1 to {ROWS_MAX}")
    found = ClientList([], {}, [], table.unknown)
    places: dict[str, int] = {}
    lines: dict[int, int] = {}
    spellings: dict[str, str] = {}
    for row in table:
        try:
            client, new = _read_row(row, terms, defaults)
            check(client, new)
            if new.number and lines.setdefault(new.number, row.line) != row.line:
                raise InputError(f"account: {new.number} is also on line {lines[new.number]}")
            if (first := spellings.setdefault(client.id.lower().rstrip("."), client.id)) != client.id:
                raise InputError(f"login: an earlier row has {first!r}; spell it the same, or choose another")
            _add(found, places, client, new, row.text("password"))
        except InputError as error:
            where = f"{name}, line {row.line}, "
            found.problems.append(where + str(error).removeprefix(where))
    if len(found.passwords) > PASSWORDS_MAX:
        found.problems.append(f"{name}: at most {PASSWORDS_MAX} passwords in a list; leave them out to have them made")
    return found


def _logins_are_numbers(table: Table) -> bool:
    """Whether this is a list like a MetaTrader manager's, where an account's number is headed Login."""
    login, kind = (folded(table.headings.get(column, "")) for column in ("login", "type"))
    if "account" in table.columns or login not in ("login", "логин"):
        return False
    logins = [row.text("login") for row in table if row.text("login")]
    # In other lists a login that repeats is one client with several accounts.
    is_one_each = kind in ("group", "группа") or len(set(logins)) == len(logins)
    return is_one_each and sum(bool(_NUMBER.fullmatch(each)) for each in logins) * 2 > len(logins)


def _read_row(row: Row, terms: Terms, defaults: dict[str, str]) -> tuple[Client, NewAccount]:
    details = {column: " ".join(row.text(column).split()) for column in DETAILS}
    for column, text in details.items():
        if len(text) > CELL_CHARS_MAX or re.search("[\x00-\x1f\x7f-\x9f]", text):
            raise row.error(column, f"at most {CELL_CHARS_MAX} characters, and no control characters")
    if not details["name"]:
        raise row.error("name", "missing")
    if not any(map(str.isalnum, details["name"])):
        raise row.error("name", "has no letter or digit")
    if folded(details["name"]) in _TOTALS and not details["email"]:
        raise row.error("name", "this looks like a row of totals; delete it")
    check_email(details["email"])
    if row.text("login"):
        check_login_name(row.text("login"))
    if row.text("password"):
        check_password(row.text("password"))
    kind, currency = (row.text(column) or defaults.get(column, "") for column in ("type", "currency"))
    leverage, deposit = leverage_in(row, "leverage"), row.number("deposit") or Decimal(0)
    new = new_account(terms, details["name"], row.whole("account"), kind, currency, leverage, Decimal(0))
    new = carried_over(new, deposit, row.number("credit") or Decimal(0))
    return Client(row.text("login") or str(new.number or ""), **details, accounts=()), new


def _add(found: ClientList, places: dict[str, int], client: Client, new: NewAccount, password: str) -> None:
    place = places.setdefault(client.id, len(found.joining)) if client.id else len(found.joining)
    if place == len(found.joining):
        found.joining.append(Joining(client, ()))
    known = found.joining[place].client
    for column in DETAILS:
        first, given = getattr(known, column), getattr(client, column)
        if given and first and given != first:
            raise InputError(f"{column}: an earlier row of login {client.id} has {first!r}")
        known = replace(known, **{column: first or given})
    if password and found.passwords.setdefault(place, password) != password:
        raise InputError(f"password: an earlier row of login {client.id} has another")
    found.joining[place] = Joining(known, (*found.joining[place].accounts, new))
