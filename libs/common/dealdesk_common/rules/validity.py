"""Checks that terms make sense, beyond each key having the right type.

Every check raises InputError and names the key at fault. Values that are valid but unlikely are the business of the
engine's `terms.plausibility`.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from decimal import Context

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import YEARS, YEARS_IN_WORDS
from dealdesk_proto.terms import AccountType, Instrument, NotionalTier, Terms
from dealdesk_proto.values import ZERO

HEDGED_MARGIN_MAX = 200  # percent
DEALER_SECONDS_MAX = 3_600

_NAME = re.compile(r"[A-Za-z0-9#$][\w.#+&$'-]{0,31}", re.ASCII)
_CURRENCY = re.compile(r"[A-Z][A-Z0-9]{2,7}")


def _require(holds: object, where: str, problem: str) -> None:
    if not holds:
        raise InputError(f"{where}: {problem}")


def check_currency(code: str, where: str) -> None:
    _require(_CURRENCY.fullmatch(code), where, f"{code!r} is not a currency code such as USD")


def _require_known(names: Iterable[str], known: Collection[str], where: str, what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{where}: unknown {what} {name}; {nearest(name, known)}")


def _require_sign(section: object, where: str, *, positive: Iterable[str], not_negative: Iterable[str]) -> None:
    for key in positive:
        value = getattr(section, key)
        _require(value is None or value > 0, f"{where}.{key}", f"must be above 0, not {value}")
    for key in not_negative:
        value = getattr(section, key)
        _require(value is None or value >= 0, f"{where}.{key}", f"must not be negative, as {value} is")


def check_name(name: str, where: str) -> None:
    _require(_NAME.fullmatch(name), where, "a name is up to 32 letters, digits and . _ # + - & $ '")


def check_terms(terms: Terms) -> None:
    for currency in terms.currencies:
        check_currency(currency, "currencies")
    for table, names in (("instruments", terms.instruments), ("types", terms.types)):
        for name in names:
            check_name(name, f"{table}.{name}")
    for symbol, instrument in terms.instruments.items():
        check_instrument(instrument, f"instruments.{symbol}")
    _check_dealing(terms)
    for number, rule in enumerate(terms.hedging.rules, 1):
        _require_known(rule.symbols, terms.instruments, f"hedging.rules[{number}].symbols", "instrument")
        _require_known(rule.types, terms.types, f"hedging.rules[{number}].types", "account type")
    _require_known(sorted(terms.hedging.limit_lots.keys() - {"*"}), terms.instruments, "hedging.limit_lots", "symbol")
    for symbol, lots in terms.hedging.limit_lots.items():
        _require(lots >= 0, f"hedging.limit_lots.{symbol}", "must not be negative")


def _check_dealing(terms: Terms) -> None:
    _require_sign(
        terms.dealing, "dealing", positive=(), not_negative=("confirm_beyond_percent", "max_daily_concession")
    )
    for number, rule in enumerate(terms.dealing.rules, 1):
        where = f"dealing.rules[{number}]"
        _require_known(rule.symbols, terms.instruments, f"{where}.symbols", "instrument")
        _require_known(rule.types, terms.types, f"{where}.types", "account type")
        _require_sign(rule, where, positive=("max_lots",), not_negative=("min_lots",))
        _require(not rule.max_lots or (rule.min_lots or 0) <= rule.max_lots, f"{where}.min_lots", "is above max_lots")
        for key in ("take_seconds", "answer_seconds"):
            is_sound = 0 < getattr(rule, key) <= DEALER_SECONDS_MAX
            _require(is_sound, f"{where}.{key}", f"must be above 0, and at most {DEALER_SECONDS_MAX}")


def check_instrument(instrument: Instrument, where: str) -> None:
    check_currency(instrument.quote, f"{where}.quote")
    if instrument.base is not None:
        check_currency(instrument.base, f"{where}.base")
    _require(instrument.base != instrument.quote, f"{where}.base", "is the same as the quote currency")
    _require_sign(
        instrument,
        where,
        positive=("contract_size", "min_lots", "max_lots", "lot_step", "initial_margin", "maintenance_margin"),
        not_negative=(
            "hedged_margin",
            "margin_factor_long",
            "margin_factor_short",
            "commission_per_lot",
            "commission_percent",
            "halt_move_percent",
        ),
    )
    for key, days in (("expires", [instrument.expires]), ("holidays", [day.date for day in instrument.holidays])):
        _require(
            all(day is None or day.year in YEARS for day in days), f"{where}.{key}", f"must be in {YEARS_IN_WORDS}"
        )
    _require(instrument.min_lots <= instrument.max_lots, f"{where}.min_lots", "is above max_lots")
    if (tick := instrument.tick_size) is not None:
        problem = f"is a step of the price, above 0 and with at most {instrument.digits} decimals, not {tick:f}"
        _require(tick > 0 and tick == round(tick, instrument.digits), f"{where}.tick_size", problem)
    _require(instrument.commission_percent <= 100, f"{where}.commission_percent", "is above 100")
    if (week := instrument.swap_days) is not None:
        _require(len(week) == 7, f"{where}.swap_days", f"give seven numbers, from Monday to Sunday, not {len(week)}")
    _check_notional_tiers(instrument.leverage_by_notional, f"{where}.leverage_by_notional")


def _check_notional_tiers(tiers: Sequence[NotionalTier], where: str) -> None:
    start = ZERO
    for number, tier in enumerate(tiers[:-1], 1):
        _require(tier.up_to is not None, f"{where}[{number}].up_to", "missing; only the last tier has none")
        _require((tier.up_to or ZERO) > start, f"{where}[{number}].up_to", f"must be above {start:f}")
        start = tier.up_to or ZERO
    is_open_ended = not tiers or tiers[-1].up_to is None
    _require(is_open_ended, where, "end with a tier that has no up_to, for all that is above the others")


def check_hedged_margin(instrument: Instrument, where: str) -> None:
    """Refuses a figure in units, as MetaTrader states it. Stored terms are not checked, so that they open."""
    figure = instrument.hedged_margin
    if figure > HEDGED_MARGIN_MAX:
        percent = (figure * 100 / instrument.contract_size).normalize(Context(prec=6))
        raise InputError(
            f"{where}.hedged_margin: is a percent, at most {HEDGED_MARGIN_MAX}; "
            f"{figure:f} units of this contract of {instrument.contract_size:f} are {percent:f}"
        )


def check_type(account_type: AccountType, where: str, terms: Terms) -> None:
    _require_sign(
        account_type,
        where,
        positive=("queue_seconds",),
        not_negative=(
            "margin_call_level",
            "stop_out_level",
            "pending_reserve",
            "quote_seconds",
            "max_quote_age",
            "max_total_lots",
            "early_withdrawal_percent",
            "early_withdrawal_lots_per_1000",
        ),
    )
    _require(account_type.early_withdrawal_percent <= 100, f"{where}.early_withdrawal_percent", "is above 100")
    overridden = sorted(account_type.instruments.keys() - {"*"})
    _require_known(overridden, terms.instruments, f"{where}.instruments", "instrument")
    for number, tier in enumerate(account_type.leverage_by_balance, 1):
        one_bound = tier.below is None or tier.up_to is None
        _require(one_bound, f"{where}.leverage_by_balance[{number}]", "give either below or up_to")
