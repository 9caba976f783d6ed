"""Checks a new client's details and accounts, and turns them into requests. It is pure."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_back_office.clients.directory import Client
from dealdesk_common.base.decimals import is_money, round_money, smallest_unit
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.topology import ACCOUNT_NUMBER_MAX, shard_of
from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import Login, Ratio

LEVERAGE_MAX = 10_000
USUAL_LEVERAGE = 100

_LOGIN = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@+-]{0,63}")
_EMAIL = re.compile(r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~.-]{1,64}@[\w-]{1,63}(\.[\w-]{1,63})*")


class Joining(NamedTuple):
    """A client with their new accounts. With a password's hash, they get a login named as their id."""

    client: Client
    accounts: tuple[NewAccount, ...]
    password_hash: str | None = None


def enrolments(
    joining: Sequence[Joining], logins: Iterable[Login] = (), shard: int | None = None
) -> list[tuple[int, Enrol]]:
    """What to submit to each shard, in this order. Shard 0, which takes the logins and the details, is last.

    With `shard`, all the accounts open there, and the caller must first reserve their numbers unless that is shard 0.
    """
    accounts: dict[int, list[NewAccount]] = defaultdict(list)
    all_logins, notes = list(logins), []
    for client, opening, password_hash in joining:
        numbers = tuple(dict.fromkeys((*client.accounts, *(new.number for new in opening))))
        notes.append(replace(client, accounts=numbers).as_note())
        if password_hash:
            all_logins.append(Login(client.id, password_hash, accounts=numbers))
        for new in opening:
            accounts[shard_of(new.number) if shard is None else shard].append(new)
    first = Enrol(tuple(accounts.pop(0, ())), tuple(all_logins), tuple(notes))
    others = [(to, Enrol(tuple(opening), is_reserved=shard is not None)) for to, opening in sorted(accounts.items())]
    return [*others, (0, first)]


def check_login_name(name: str, field: str = "login") -> None:
    if not _LOGIN.fullmatch(name):
        raise InputError(f"{field}: {name[:70]!r} is not up to 64 ASCII letters, digits and . _ @ + -")


def check_email(address: str) -> None:
    local = address.partition("@")[0]
    is_dotted_well = "" not in local.split(".") and "=?" not in local
    if address and not (_EMAIL.fullmatch(address) and is_dotted_well):
        raise InputError(f"email: {address[:70]!r} is not one e-mail address")


def new_account(
    terms: Terms, name: str, number: int | None, kind: str, currency: str, leverage: Ratio | None, deposit: Decimal
) -> NewAccount:
    """Fills in the defaults. A missing number becomes 0, to be assigned later. Errors begin with the field's name."""
    if not kind and len(terms.types) != 1:
        raise InputError(f"type: missing; this desk has {', '.join(terms.types)}")
    kind = _one_of(terms.types, kind or next(iter(terms.types)), "type")
    currency = _one_of(
        terms.currencies or [currency.upper() or "USD"], currency or next(iter(terms.currencies), "USD"), "currency"
    )
    if leverage is None:
        leverage = min(USUAL_LEVERAGE, terms.types[kind].max_leverage or USUAL_LEVERAGE)
    if not 1 <= leverage <= LEVERAGE_MAX:
        raise InputError(f"leverage: from 1 to {LEVERAGE_MAX}")
    if deposit < 0 or not is_money(deposit, currency):
        raise InputError(f"deposit: {deposit} is not 0 or more, in steps of {smallest_unit(currency):f} {currency}")
    if number is not None and not 1 <= number <= ACCOUNT_NUMBER_MAX:
        raise InputError("account: a number is 1 or more, with up to ten digits")
    return NewAccount(number or 0, kind, currency, leverage, name, round_money(deposit, currency))


def carried_over(new: NewAccount, balance: Decimal, credit: Decimal) -> NewAccount:
    """Gives an account the money that it had on another server, where its balance may have been negative."""
    for column, amount in (("deposit", balance), ("credit", credit)):
        if not is_money(amount, new.currency):
            raise InputError(f"{column}: {amount} is not in steps of {smallest_unit(new.currency):f} {new.currency}")
    if credit < 0:
        raise InputError(f"credit: {credit} is not 0 or more")
    return replace(new, deposit=round_money(balance, new.currency), credit=round_money(credit, new.currency))


def opening_money(new: NewAccount) -> Decimal:
    """What permissions and approvals weigh. A debt counts by its size, so that it cannot hide another's deposit."""
    return abs(new.deposit) + new.credit


def numbered(joining: Sequence[Joining], free: Iterator[int]) -> list[Joining]:
    """Gives each account with no number the next free one, and each client with no id their first account's."""
    result = []
    for each in joining:
        accounts = tuple(new if new.number else replace(new, number=next(free)) for new in each.accounts)
        client = each.client if each.client.id else replace(each.client, id=str(accounts[0].number))
        result.append(each._replace(client=client, accounts=accounts))
    return result


def _one_of(known: Iterable[str], given: str, field: str) -> str:
    names = list(known)
    matching = [given] if given in names else [name for name in names if name.casefold() == given.casefold()]
    if len(matching) != 1:
        raise InputError(f"{field}: this desk has no {given[:70]!r}; {nearest(given[:70], names)}")
    return matching[0]
