"""Turns what MetaTrader's files hold into clients to enrol, with their accounts, positions and orders. It is pure."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_back_office.clients.applications import Joining, carried_over, check_email, new_account
from dealdesk_back_office.clients.client_list import CELL_CHARS_MAX
from dealdesk_back_office.clients.directory import Client
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import micros
from dealdesk_common.files.metatrader import export as mt
from dealdesk_engine.accounts.administration import ENROLLED_AT_ONCE_MAX
from dealdesk_engine.accounts.carrying_over import CARRIED_AT_ONCE_MAX
from dealdesk_proto.office import CarriedOrder, CarriedPosition, NewAccount
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, kind_of, ratio_of

EVERY_SYMBOL = "*"
NOT_HEDGED = "none"
TICKET_MAX = 2**63 - 1


class Choices(Struct, frozen=True, kw_only=True):
    """What the dealer says that the files do not."""

    zone: dt.tzinfo
    type: str = ""
    currency: str = ""
    leverage: Decimal | None = None
    groups: Mapping[str, str] = {}  # each group's account type, or TYPE:CURRENCY
    symbols: Mapping[str, str] = {}  # our name for each of theirs that differs
    hedged: Mapping[str, str] = {}  # the provider of each of our symbols, or of EVERY_SYMBOL; or NOT_HEDGED


class Row(NamedTuple):
    """Something in a file, and the words that say where."""

    where: str
    stated: mt.Account | mt.OpenPosition | mt.WorkingOrder


class Move(Struct):
    joining: list[Joining] = []
    rows: dict[tuple[int, type, int], Row] = {}  # by login, what it became, and old ticket or 0
    problems: list[str] = []
    warnings: list[str] = []

    @property
    def accounts(self) -> list[NewAccount]:
        return [new for each in self.joining for new in each.accounts]

    def row_of(self, new: NewAccount, carried: CarriedPosition | CarriedOrder | None = None) -> Row:
        return self.rows[new.number, type(carried or new), carried.ticket if carried else 0]

    def claim(self, key: tuple[int, type, int], row: Row) -> None:
        if (first := self.rows.setdefault(key, row)) is not row:
            raise InputError(f"it is also in {first.where}")


def plan_move(exports: Sequence[mt.Export], terms: Terms, choices: Choices) -> Move:
    """Accounts and tickets come out in the order of their numbers, so that the order of the files does not matter."""
    _check_whole(exports, terms, choices)
    move, accounts = Move(), dict[int, tuple[Client, NewAccount]]()
    for export in exports:
        move.problems += [f"{export.name}, {difference}" for difference in export.differences]
        move.warnings += [f"{export.name}: {note}" for note in export.notes]
        for account in export.accounts:
            row = Row(f"{_place(export, account.line)}, account {account.login}", account)
            try:
                move.claim((account.login, NewAccount, 0), row)
                accounts[account.login] = _account(account, terms, choices)
            except InputError as error:
                move.problems.append(f"{row.where}: {error}")
    if unstated := sum(each.leverage is None and not choices.leverage for e in exports for each in e.accounts):
        move.warnings.append(f"{unstated} of the accounts state no leverage, so they get the usual one.")
    carried, sources = _trades(move, exports, terms, choices)
    for login, (client, new) in sorted(accounts.items()):
        own = sorted(carried[login], key=lambda each: each.ticket)
        positions = tuple(each for each in own if isinstance(each, CarriedPosition))
        if terms.types[new.type].demo and any(each.hedged_at for each in positions):
            positions = tuple(replace(each, hedged_at="") for each in positions)
            move.warnings.append(f"Account {login} is a demo account, so no hedge is booked for its positions.")
        orders = tuple(each for each in own if isinstance(each, CarriedOrder))
        new = replace(new, source=sources.get(login, ""), positions=positions, orders=orders)
        move.joining.append(Joining(client, (new,)))
    return move


def _check_whole(exports: Sequence[mt.Export], terms: Terms, choices: Choices) -> None:
    accounts = [account for export in exports for account in export.accounts]
    trades = [trade for export in exports for trade in _open_trades(export)]
    if not accounts:
        raise InputError("the files list no account; give the list of accounts together with that of the trades")
    if len(accounts) > ENROLLED_AT_ONCE_MAX or len(trades) > CARRIED_AT_ONCE_MAX:
        raise InputError(
            f"the files have {len(accounts)} accounts and {len(trades)} positions and orders; one import takes "
            f"{ENROLLED_AT_ONCE_MAX} and {CARRIED_AT_ONCE_MAX}, so export a few groups at a time"
        )
    named = [("symbol", ours) for ours in choices.symbols.values()]
    for field, symbol in (*named, *(("hedged", symbol) for symbol in choices.hedged if symbol != EVERY_SYMBOL)):
        if symbol not in terms.instruments:
            raise InputError(f"{field}: this desk has no {symbol!r}; {nearest(symbol, terms.instruments)}")
    # A mistyped group would otherwise leave its accounts with the default type, unnoticed.
    groups = {account.group.casefold(): account.group for account in accounts if account.group}
    for group in choices.groups:
        if group.casefold() not in groups:
            raise InputError(f"group: the files have no {group!r}; {nearest(group, groups.values())}")


def _place(export: mt.Export, line: int) -> str:
    return f"{export.name}, line {line}" if line else export.name


def _text(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())[:CELL_CHARS_MAX]


def _looked_up(mapping: Mapping[str, str], written: str) -> str | None:
    key = mt.matching_symbol(written, mapping)
    return None if key is None else mapping[key]


def _account(account: mt.Account, terms: Terms, choices: Choices) -> tuple[Client, NewAccount]:
    if account.balance is None:
        raise InputError("the file states no balance")
    kind, _, group_currency = (_looked_up(choices.groups, account.group) or "").partition(":")
    kind = kind or mt.matching_symbol(account.group, terms.types) or choices.type
    if account.group and not kind:
        raise InputError(f"group: say which account type {account.group} becomes, of {', '.join(terms.types)}")
    currency = account.currency or group_currency or choices.currency
    if group_currency and currency.upper() != group_currency.upper():
        raise InputError(f"currency: the file states {currency}, not {group_currency}")
    if not currency and len(terms.currencies) != 1:
        raise InputError("currency: the file states none, so give one")
    leverage, name = account.leverage or choices.leverage, _text(account.name) or f"Account {account.login}"
    new = new_account(terms, name, account.login, kind, currency, ratio_of(leverage) if leverage else None, ZERO)
    if account.is_netting is not None and account.is_netting != (terms.types[new.type].positions == "netting"):
        raise InputError(f"type: it is a {'netting' if account.is_netting else 'hedging'} account, unlike {new.type}")
    check_email(account.email)
    return Client(str(account.login), name, account.email), carried_over(new, account.balance, account.credit or ZERO)


def _open_trades(export: mt.Export) -> tuple[mt.OpenPosition | mt.WorkingOrder, ...]:
    return (*export.positions, *export.orders)


def _provider(choices: Choices, symbol: str) -> str:
    return choices.hedged.get(symbol) or choices.hedged.get(EVERY_SYMBOL, "")


def _our_symbols(move: Move, exports: Sequence[mt.Export], terms: Terms, choices: Choices) -> dict[str, str]:
    """Our name for each of the files' symbols. What is wrong with one is said once, however many trades it has."""
    symbols = {}
    for written in sorted({trade.symbol for export in exports for trade in _open_trades(export)}):
        if ours := _looked_up(choices.symbols, written) or mt.matching_symbol(written, terms.instruments):
            symbols[written] = ours
        else:
            close = nearest(written[:CELL_CHARS_MAX].upper(), terms.instruments)
            move.problems.append(f"symbol: this desk has no {written[:CELL_CHARS_MAX]!r}; {close}")
    held = {symbols[each.symbol] for export in exports for each in export.positions if each.symbol in symbols}
    if unsaid := sorted(symbol for symbol in held if not _provider(choices, symbol)):
        move.problems.append(f"hedged: say which provider hedges {', '.join(unsaid)} already, or {NOT_HEDGED}")
    return symbols


def _trades(
    move: Move, exports: Sequence[mt.Export], terms: Terms, choices: Choices
) -> tuple[dict[int, list[CarriedPosition | CarriedOrder]], dict[int, str]]:
    """Each login's positions and orders, and the file that they came from."""
    carried: dict[int, list[CarriedPosition | CarriedOrder]] = defaultdict(list)
    sources: dict[int, str] = {}
    symbols = _our_symbols(move, exports, terms, choices)
    for export in exports:
        for trade in _open_trades(export):
            row = Row(f"{_place(export, trade.line)}, ticket {trade.ticket}", trade)
            try:
                if (trade.login, NewAccount, 0) not in move.rows:
                    raise InputError(f"no file lists its account, {trade.login}")
                if not 0 < trade.ticket <= TICKET_MAX:
                    raise InputError("that is not a ticket")
                is_position = isinstance(trade, mt.OpenPosition)
                move.claim((trade.login, CarriedPosition if is_position else CarriedOrder, trade.ticket), row)
                if trade.symbol in symbols:
                    carried[trade.login].append(_carried(trade, symbols[trade.symbol], choices))
                sources.setdefault(trade.login, f"MetaTrader ({_text(export.name)})")
            except InputError as error:
                move.problems.append(f"{row.where}: {error}")
    return carried, sources


def _carried(trade: mt.OpenPosition | mt.WorkingOrder, symbol: str, choices: Choices) -> CarriedPosition | CarriedOrder:
    sl, tp, comment, zone = trade.sl or None, trade.tp or None, _text(trade.comment), choices.zone
    if isinstance(trade, mt.WorkingOrder):
        kind = kind_of(trade.type)
        if kind != trade.type and not trade.limit:
            raise InputError("it is a stop-limit order, and the file does not state its limit; delete it first")
        placed, expires = micros(trade.placed, zone), micros(trade.expires, zone) if trade.expires else 0
        shared = (trade.ticket, symbol, trade.lots, trade.price, placed, sl, tp, comment)
        return CarriedOrder(*shared, kind, expires, trade.limit or None)
    provider = _provider(choices, symbol)
    shared = (trade.ticket, symbol, trade.lots, trade.open_price, micros(trade.open_time, zone), sl, tp, comment)
    hedged_at = "" if provider == NOT_HEDGED else provider
    return CarriedPosition(*shared, trade.side, trade.swap, trade.commission + trade.taxes, hedged_at)
