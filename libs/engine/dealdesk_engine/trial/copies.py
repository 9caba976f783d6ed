"""Copies of a book, or of one account, that can be changed without touching the original.

Positions, orders, quotes and terms never change once made, so a copy shares them.
"""

from collections import Counter
from collections.abc import Iterable
from copy import copy
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import astuple, replace

from dealdesk_common.rules.market import Market
from dealdesk_common.rules.rates import pairs_among
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.shard import Facts
from dealdesk_proto.terms import Dealing, Hedging, Terms

T = TypeVar("T")


def copy_of_account(account: Account) -> Account:
    fields: list[Any] = [dict(each) if type(each) is dict else each for each in astuple(account)]
    return Account(*fields)


def copy_of_book(book: Book, accounts: Iterable[Account] | None = None) -> Book:
    """Copies a book with all its accounts, or only the given ones. Logins are left out."""
    copied = Book(book.shard, _detached(replace(book.facts, logins={}, marks=(), placed={}, demo_accounts={})))
    copied.facts.marks, copied.facts.placed = book.facts.marks, dict(book.facts.placed)
    copied.facts.demo_accounts = dict(book.facts.demo_accounts)
    copied.accounts = {a.number: copy_of_account(a) for a in (book.accounts.values() if accounts is None else accounts)}
    copy_prices(book.market, copied.market)
    return copied


def book_for(account: Account, shard: int, facts: Facts, symbols: Iterable[str] = ()) -> Book:
    """A small book with a copy of one account and no prices yet. Its cost does not grow with the desk.

    It lists what the account holds, the given symbols, and the pairs that convert their money. It passes nothing
    through to providers.
    """
    wanted = {*symbols, *(each.symbol for held in (account.positions, account.orders) for each in held.values())}
    wanted.update(pass_through.symbol for pass_through in account.pass_throughs.values())
    if facts.batch_job:
        wanted.add(getattr(facts.batch_job.work, "symbol", ""))
    few = Facts(
        seq=facts.seq,
        time=facts.time,
        quote_seq=facts.quote_seq,
        last_ticket=facts.last_ticket,
        last_deal=facts.last_deal,
        last_pass_through=facts.last_pass_through,
        last_operation=facts.last_operation,
        terms=narrowed(facts.terms, account.type, with_their_rates(facts.terms, wanted, account.currency)),
        terms_seq=facts.terms_seq,
        rolled={account.type: facts.rolled[account.type]},
        ended_contracts=_detached(facts.ended_contracts),
        expiries=dict(Counter(order.expires for order in account.orders.values() if order.expires)),
        batch_job=facts.batch_job,
        setbacks=_detached(facts.setbacks),
        pass_throughs={pass_through.number: pass_through for pass_through in account.pass_throughs.values()},
    )
    if account.number in facts.demo_accounts:
        few.demo_accounts[account.number] = account.opened
    book = Book(shard, few)
    book.accounts[account.number] = copy_of_account(account)
    return book


def copy_prices(source: Market, target: Market) -> None:
    """Copies the last quotes. The target's terms must be the source's, or a part of them."""
    target.conditions.copy_from(source.conditions)
    for name, group in target.groups.items():
        for symbol, spec in group.specs.items():
            spec.last_quote.copy_from(source.groups[name].specs[symbol].last_quote)


def with_their_rates(terms: Terms, symbols: Iterable[str], currency: str) -> set[str]:
    """Those of the symbols that are listed, plus the pairs that convert their money to the currency."""
    found = terms.instruments.keys() & set(symbols)
    currencies = {currency}
    for symbol in found:
        instrument = terms.instruments[symbol]
        if instrument.quote != currency:
            currencies.update((instrument.quote, instrument.base or currency))
    return found.union(pairs_among(terms.instruments, currencies))


def narrowed(terms: Terms, type_name: str, symbols: set[str]) -> Terms:
    """Cuts the terms down to one account type and a few instruments, from which a `Market` is quick to build."""
    kind = terms.types[type_name]
    overrides = {symbol: patch for symbol, patch in kind.instruments.items() if symbol in symbols or symbol == "*"}
    instruments = {symbol: instrument for symbol, instrument in terms.instruments.items() if symbol in symbols}
    return replace(
        terms,
        instruments=instruments,
        types={type_name: replace(kind, instruments=overrides)},
        hedging=Hedging(),
        dealing=Dealing(),
    )


def _detached(value: T) -> T:
    """A deep copy that shares whatever is frozen."""
    copied: Any = value
    if isinstance(value, dict):
        copied = {key: _detached(each) for key, each in value.items()}
    elif isinstance(value, (list, set)):
        copied = type(value)(map(_detached, value))
    elif isinstance(value, Struct) and not value.__struct_config__.frozen:
        copied = copy(value)
        for name in value.__struct_fields__:
            setattr(copied, name, _detached(getattr(value, name)))
    result: T = copied
    return result
