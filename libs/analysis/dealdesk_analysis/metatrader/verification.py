"""Checks the profits and margins in one or more of MetaTrader's files."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from msgspec.structs import replace

from dealdesk_analysis.metatrader.contracts import assumed, last_price, our_symbol
from dealdesk_analysis.metatrader.findings import Finding
from dealdesk_analysis.metatrader.margins import Margins
from dealdesk_analysis.metatrader.past_rates import PastRates, Price
from dealdesk_analysis.metatrader.profits import Outcome, check_profit, unconverted
from dealdesk_common.base.currencies import main_currency
from dealdesk_common.base.decimals import kept, smallest_unit
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.files.metatrader.export import Account, ClosedTrade, Deal, Export, OpenPosition, matching_symbol
from dealdesk_common.rules import validity
from dealdesk_common.rules.market import Group, Market
from dealdesk_proto.terms import AccountType, Terms

TELLING_UNITS = 100  # a profit of fewer cents says too little about its rate


class Choices(NamedTuple):
    """What the user says where the files are silent."""

    type: str | None = None
    leverage: Decimal | None = None
    currency: str | None = None
    symbols: Mapping[str, str] = {}  # ours, by the file's
    groups: Mapping[str, str] = {}  # TYPE or TYPE:CURRENCY, by MetaTrader's group


class Verification(NamedTuple):
    findings: list[Finding]
    assumptions: list[str]


def verify(exports: Sequence[Export], terms: Terms | None, choices: Choices) -> Verification:
    """Without terms, it assumes the usual contracts and says which."""
    return _Verifier(exports, terms, choices).run()


class _Verifier:
    def __init__(self, exports: Sequence[Export], terms: Terms | None, choices: Choices) -> None:
        self.choices = choices
        self.has_terms = terms is not None
        self.assumptions: dict[str, None] = {}  # in order, and each once
        self.deals: list[tuple[Deal, dt.datetime]] = [each for export in exports for each in _timed(export)]
        self.has_orders = {order.login for export in exports for order in export.orders}
        if not self.deals and all(export.kind == "accounts" for export in exports):
            raise InputError("a list of accounts has no trades to verify; give the list of open trades with it")
        self.accounts = self._accounts(exports)
        by_symbol: dict[str, list[Deal]] = defaultdict(list)
        for deal, _ in self.deals:
            by_symbol[deal.symbol].append(deal)
        self.symbols: dict[str, str | None] = {}
        self.market = Market(self._match(terms, by_symbol) if terms else self._assume(by_symbol))
        self.groups = {login: self._group(account) for login, account in self.accounts.items()}

    def _accounts(self, exports: Sequence[Export]) -> dict[int, Account]:
        accounts = {deal.login: Account(login=deal.login) for deal, _ in self.deals}
        sources: dict[int, str] = {}
        for export in exports:
            for account in export.accounts:
                if account.login in sources:
                    raise InputError(f"{export.name}: account {account.login} is in {sources[account.login]} too")
                accounts[account.login], sources[account.login] = account, export.name
        groups = {account.group for account in accounts.values() if account.group}
        for group in self.choices.groups:
            if not matching_symbol(group, groups):
                raise InputError(f"the files have no group {group}; {nearest(group, groups)}")
        for login, account in accounts.items():
            stated = account.currency or self._chosen_for(account)[1] or self.choices.currency
            currency = (stated or "USD").upper()
            validity.check_currency(currency, f"account {login}")
            if not stated:
                self.assumptions["Accounts whose currency is not stated are taken to be in USD."] = None
            accounts[login] = replace(account, currency=currency, leverage=account.leverage or self.choices.leverage)
        return accounts

    def _chosen_for(self, account: Account) -> tuple[str, str]:
        """The type and the currency that the user gave the account's group. Either may be empty."""
        group = matching_symbol(account.group, self.choices.groups)
        name, _, currency = (self.choices.groups[group] if group else "").partition(":")
        return name, currency

    def _match(self, terms: Terms, by_symbol: Mapping[str, list[Deal]]) -> Terms:
        for ours in self.choices.symbols.values():
            if ours not in terms.instruments:
                raise InputError(f"the terms have no instrument {ours}; {nearest(ours, terms.instruments)}")
        for written in by_symbol:
            named = matching_symbol(written, self.choices.symbols)
            found = self.choices.symbols[named] if named else our_symbol(written, terms.instruments)
            if found and not named and found.casefold() != written.casefold():
                self.assumptions[f"{written} is taken to be {found}."] = None
            self.symbols[written] = found
        return terms if terms.types else replace(terms, types={"default": AccountType()})

    def _assume(self, by_symbol: Mapping[str, list[Deal]]) -> Terms:
        if self.choices.type or self.choices.symbols:
            raise InputError("an account type or a symbol's name can be chosen only with terms")
        instruments = {}
        for number, (written, deals) in enumerate(by_symbol.items()):
            currency = self.accounts[deals[0].login].currency
            alike = [deal for deal in deals if self.accounts[deal.login].currency == currency]
            self.symbols[written] = None
            if instrument := assumed(written, alike, currency):
                name = written if _is_name(written) else f"symbol{number}"
                instruments[name], self.symbols[written] = instrument, name
                if instrument.contract_size != 100_000:
                    source = "as is usual" if instrument.base else "as its own profits imply"
                    self.assumptions[f"A lot of {written} is {instrument.contract_size:f} units, {source}."] = None
        return Terms(instruments=instruments, types={"usual": AccountType()})

    def _group(self, account: Account) -> Group:
        groups, chosen = self.market.groups, self._chosen_for(account)[0] if self.has_terms else ""
        for given in filter(None, (chosen, self.choices.type)):
            if given not in groups:
                raise InputError(f"the terms have no account type {given}; {nearest(given, groups)}")
        name = chosen or matching_symbol(account.group, groups) or self.choices.type
        if name is None:
            name = next(iter(groups))
            if len(groups) > 1:
                self.assumptions[f"Accounts whose group names no account type are taken to be {name}."] = None
        return groups[name]

    def run(self) -> Verification:
        stated = list(self._stated_prices())
        past = PastRates(stated)
        findings = [self._profit(deal, time, past) for deal, time in self.deals]
        findings += self._margins(PastRates([*stated, *self._implied_prices()]))
        return Verification(findings, list(self.assumptions))

    def _unlisted(self, written: str) -> Outcome:
        if self.has_terms:
            return None, "differs", f"the terms have no instrument {written}"
        return None, "unchecked", f"the contract of {written} cannot be told without terms"

    def _profit(self, deal: Deal, time: dt.datetime, past: PastRates) -> Finding:
        group, currency, symbol = self.groups[deal.login], self.accounts[deal.login].currency, self.symbols[deal.symbol]
        outcome = check_profit(group, group.specs[symbol], currency, deal, time, past) if symbol else None
        ours, verdict, cause = outcome or self._unlisted(deal.symbol)
        return Finding(
            what="profit" if isinstance(deal, ClosedTrade) else "floating profit",
            login=deal.login,
            currency=currency,
            ticket=deal.ticket,
            symbol=deal.symbol,
            metatrader=deal.profit,
            ours=ours,
            verdict=verdict,
            cause=cause,
        )

    def _margins(self, past: PastRates) -> Iterator[Finding]:
        held: dict[int, list[OpenPosition]] = defaultdict(list)
        for deal, _ in self.deals:
            if isinstance(deal, OpenPosition):
                held[deal.login].append(deal)
        symbols = set(filter(None, self.symbols.values()))
        margins = {group: Margins(group, symbols, past) for group in self.market.groups.values()}
        for login, account in self.accounts.items():
            if not held[login] and account.margin is None:
                continue
            known = [(symbol, each) for each in held[login] if (symbol := self.symbols[each.symbol])]
            if unknown := [each.symbol for each in held[login] if not self.symbols[each.symbol]]:
                ours, verdict, cause = self._unlisted(unknown[0])
            else:
                ours, verdict, cause = margins[self.groups[login]].check(account, known, login in self.has_orders)
            yield Finding(
                what="margin",
                login=login,
                currency=account.currency,
                metatrader=account.margin,
                ours=ours,
                verdict=verdict,
                cause=cause,
            )

    def _stated_prices(self) -> Iterator[Price]:
        for deal, time in self.deals:
            symbol = self.symbols[deal.symbol]
            if symbol and (pair := self.market.terms.instruments[symbol]).base:
                yield Price(deal.open_time, pair.base, pair.quote, deal.open_price)
                yield Price(time, pair.base, pair.quote, last_price(deal) or Decimal(0))

    def _implied_prices(self) -> Iterator[Price]:
        """The rates at which MetaTrader converted profits. They prove nothing of profits, but serve for margin."""
        for deal, time in self.deals:
            group, currency = self.groups[deal.login], self.accounts[deal.login].currency
            symbol, price, profit = self.symbols[deal.symbol], last_price(deal), deal.profit or Decimal(0)
            if not (symbol and price) or abs(profit) < TELLING_UNITS * smallest_unit(currency):
                continue
            instrument = group.specs[symbol].instrument
            is_foreign = main_currency(currency) not in (main_currency(instrument.quote), instrument.base)
            if is_foreign and (gain := unconverted(group, group.specs[symbol], deal, price)):
                yield Price(time, instrument.quote, currency, kept(profit / gain))
                if instrument.base:
                    yield Price(time, instrument.base, currency, kept(price * profit / gain))


def _timed(export: Export) -> Iterator[tuple[Deal, dt.datetime]]:
    """Each trade with the time of its profit. For an open one that is the file's, or else its latest."""
    yield from ((trade, trade.close_time) for trade in export.closed)
    if export.positions:
        now = export.made or max(position.open_time for position in export.positions)
        yield from ((position, now) for position in export.positions)


def _is_name(text: str) -> bool:
    try:
        validity.check_name(text, "symbol")
    except InputError:
        return False
    return True
