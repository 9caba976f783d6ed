"""A scenario file: one account, its terms, and what happens to it. A mistake names the step and the key."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from dealdesk_common.base.decimals import is_money
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import YEARS, YEARS_IN_WORDS, iso, micros
from dealdesk_common.base.typed import as_table, plain, read_as, tidy_keys
from dealdesk_common.files.text import read_toml
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import merge
from dealdesk_common.rules.splits import is_fraction, read_ratio
from dealdesk_common.rules.validity import check_currency
from dealdesk_common.settings.terms_file import TermsFile, bundled_types
from dealdesk_proto.terms import AccountType, Leverage, Terms
from dealdesk_proto.values import ZERO, Ratio

_AT_MARKET = ("price", "deviation", "quote", "limit")
_PENDING = (("symbol", "lots", "price"), ("sl", "tp", "expires"))
# The keys that each kind of step needs, and those that it may have.
STEP_KEYS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "quote": (("symbol", "bid", "ask"), ()),
    "wait": ((), ()),
    **dict.fromkeys(("buy", "sell"), (("symbol", "lots"), ("sl", "tp", *_AT_MARKET))),
    **dict.fromkeys(("buy_limit", "sell_limit", "buy_stop", "sell_stop"), _PENDING),
    **dict.fromkeys(("buy_stop_limit", "sell_stop_limit"), ((*_PENDING[0], "limit"), _PENDING[1])),
    "close": (("of",), ("lots", *_AT_MARKET)),
    "close_by": (("of", "by"), ()),
    "close_all_by": (("symbol",), ()),
    "modify": (("of",), ("price", "sl", "tp", "expires", "lots", "limit")),
    "delete": (("of",), ()),
    "trail": (("of", "points"), ()),
    "request_quote": (("symbol", "lots"), ()),
    "accept": (("of",), ()),
    **dict.fromkeys(("deposit", "withdraw", "credit"), (("amount",), ())),
    "leverage": (("value",), ()),
    "dividend": (("symbol",), ("long", "short", "confirm")),
    "split": (("symbol", "ratio"), ("confirm",)),
    **dict.fromkeys(("delist", "halt", "resume"), (("symbol",), ())),
}
_ON_ANY_STEP = ("do", "at", "id", "note")


class Step(Struct, frozen=True, kw_only=True):
    do: str
    at: dt.datetime | None = None
    id: str | None = None
    note: str = ""
    symbol: str = ""
    of: str = ""
    by: str = ""
    quote: str = ""
    bid: Decimal = ZERO
    ask: Decimal = ZERO
    lots: Decimal | None = None
    price: Decimal | None = None
    limit: Decimal | None = None
    sl: Decimal | None = None
    tp: Decimal | None = None
    expires: dt.datetime | None = None
    deviation: int = 0
    points: int = 0
    value: Ratio = 0
    amount: Decimal = ZERO
    long: Decimal = ZERO
    short: Decimal = ZERO
    ratio: Decimal = ZERO
    confirm: bool = True  # a scenario may mean to show the implausible


class Feed(Struct, frozen=True, kw_only=True):
    symbol: str
    file: str
    zone: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None


class Holder(Struct, frozen=True, kw_only=True):
    type: str
    balance: Decimal
    currency: str = "USD"
    leverage: Leverage = 100


class _File(Struct, frozen=True, kw_only=True):
    account: Holder
    description: str = ""
    timezone: str | None = None
    terms_file: str | None = None
    terms: dict[str, Any] = {}
    instruments: dict[str, Any] = {}
    feeds: tuple[Feed, ...] = ()
    steps: tuple[Any, ...] = ()
    expect: dict[str, Any] | None = None


class Scenario(NamedTuple):
    path: Path
    account: Holder
    own_type: str  # that the file names, and that `expect` is about
    terms: Terms  # with the account's type alone
    zone: dt.tzinfo
    feeds: tuple[Feed, ...]
    steps: list[tuple[int | None, Step]]  # no time until a step gives one
    expect: dict[str, Any] | None
    slips: list[str]  # mistakes that do not stop the run, since the desk has an answer to them


def load_scenario(path: Path, type_name: str | None = None, broker: Terms | None = None) -> Scenario:
    """`type_name` replaces the account's type. `broker` supplies types and instruments besides the bundled ones."""
    return scenario_of(read_toml(path), path, type_name, broker)


def scenario_of(
    table: dict[str, Any], path: Path, type_name: str | None = None, broker: Terms | None = None
) -> Scenario:
    try:
        file = read_as(_File, table)
        if broker is None and file.terms_file:
            broker = TermsFile(path.parent / file.terms_file).load()
        name, terms = _terms(file, type_name, broker or Terms())
        account = _account(replace(file.account, type=name, currency=file.account.currency.strip().upper()))
        zone = _zone_of_valid(terms, name)
        for number, feed in enumerate(file.feeds, 1):
            if feed.symbol not in terms.instruments:
                raise InputError(f"feed {number}, symbol: {_unlisted(feed.symbol, terms)}")
        steps = [_step(number, keys) for number, keys in enumerate(file.steps, 1)]
        slips = [f"{path}: {slip}" for slip in _slips(steps, terms)]
        own = name if name.casefold() == file.account.type.strip().casefold() else file.account.type
        return Scenario(path, account, own, terms, zone, file.feeds, _timed(steps, zone), file.expect, slips)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error


def _account(account: Holder) -> Holder:
    check_currency(account.currency, "account.currency")
    if not is_money(account.balance, account.currency):
        raise InputError(f"account.balance: {account.balance} has more decimals than {account.currency} has")
    return account


def _terms(file: _File, type_name: str | None, broker: Terms) -> tuple[str, Terms]:
    types = plain(bundled_types() | broker.types)
    asked = (type_name or file.account.type).strip()
    name = asked if asked in types else {known.casefold(): known for known in types}.get(asked.casefold())
    if name is None:
        raise InputError(f"{'--type' if type_name else 'account.type'}: unknown type {asked}; {nearest(asked, types)}")
    overrides = tidy_keys(plain(file.terms), "terms")
    zone = overrides.pop("timezone", file.timezone or broker.timezone)
    account_type = read_as(AccountType, merge(types[name], overrides), "terms")
    own = {symbol: tidy_keys(keys, f"instruments.{symbol}") for symbol, keys in plain(file.instruments).items()}
    # Only a live desk has a dealer to call, so a big move halts nothing here unless the scenario itself asks for it.
    listed = {symbol: keys | {"halt_move_percent": 0} for symbol, keys in plain(broker.instruments).items()}
    instruments = merge({symbol: {"halt_move_percent": 0} for symbol in own} | listed, own)
    # With no currencies there is no check of conversion routes, so a scenario can show what a missing rate does.
    desk = {"timezone": zone, "currencies": [], "instruments": instruments}
    return name, replace(read_as(Terms, desk), types={name: account_type})


def _zone_of_valid(terms: Terms, name: str) -> dt.tzinfo:
    try:
        return Market(terms).zone
    except InputError as error:
        raise InputError(str(error).replace(f"types.{name}.", "terms.")) from error


def _step(number: int, given: Any) -> Step:
    as_table(given, f"step {number}")
    try:
        keys = tidy_keys(given)
        if "do" not in keys:
            raise InputError("do: missing")
        do = keys["do"] = "_".join(str(keys["do"]).lower().replace("-", " ").split())
        if do not in STEP_KEYS:
            raise InputError(f"do: there is no step {do!r}; {nearest(do, STEP_KEYS)}")
        needed, optional = STEP_KEYS[do]
        for key in keys:
            if key not in (allowed := (*needed, *optional, *_ON_ANY_STEP)):
                raise InputError(f"{key}: not a key of {do}; {nearest(key, allowed)}")
        for key in needed:
            if key not in keys:
                raise InputError(f"{key}: missing; {do} needs {', '.join(needed)}")
        fraction = keys.pop("ratio") if is_fraction(keys.get("ratio")) else None
        step = read_as(Step, keys)
        if fraction:
            step = replace(step, ratio=read_ratio(fraction, "ratio"))
        if step.at and step.at.year not in YEARS:
            raise InputError(f"at: must be in {YEARS_IN_WORDS}")
    except InputError as error:
        label = next((f" ({value})" for key, value in given.items() if key.lower() == "id"), "")
        raise InputError(f"step {number}{label}, {error}") from error
    return step


def _where(number: int, step: Step) -> str:
    return f"step {number} ({step.id})" if step.id else f"step {number}"


def _unlisted(symbol: str, terms: Terms) -> str:
    return f"{symbol} is not among the instruments; {nearest(symbol, terms.instruments)}"


def _slips(steps: list[Step], terms: Terms) -> Iterator[str]:
    earlier: dict[str, int] = {}
    for number, step in enumerate(steps, 1):
        if step.do in ("quote", "halt", "resume") and step.symbol not in terms.instruments:
            yield f"{_where(number, step)}, symbol: {_unlisted(step.symbol, terms)}"
        for key in ("of", "by", "quote"):
            if (name := getattr(step, key)) and name not in earlier:
                yield f"{_where(number, step)}, {key}: no earlier step has the id {name}; {nearest(name, earlier)}"
        if step.id in earlier:
            yield f"{_where(number, step)}, id: step {earlier[step.id]} has it too"
        if step.id is not None:
            earlier[step.id] = number


def _timed(steps: list[Step], zone: dt.tzinfo) -> list[tuple[int | None, Step]]:
    timed: list[tuple[int | None, Step]] = []
    time = None
    for number, step in enumerate(steps, 1):
        if step.at:
            # When the clocks go back an hour repeats, so a time that has passed may mean its second occurrence.
            readings = [micros(step.at, zone), micros(step.at.replace(fold=1), zone)]
            ahead = [reading for reading in readings if time is None or reading >= time]
            if time is not None and not ahead:
                raise InputError(f"{_where(number, step)}, at: earlier than the step before, at {iso(time, zone)}")
            time = ahead[0]
        timed.append((time, step))
    return timed
