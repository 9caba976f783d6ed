"""Works out an account's margin, and finds the cause of a difference by trying other terms until it goes."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

from msgspec.structs import replace

from dealdesk_analysis.metatrader.contracts import position_of
from dealdesk_analysis.metatrader.past_rates import PastRates
from dealdesk_analysis.metatrader.profits import Outcome
from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.files.metatrader.export import Account, OpenPosition
from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import summed, total_margin
from dealdesk_common.rules.market import Group, Market
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import Position

USUAL_LEVERAGES = (
    *(1, 2, 3, 5, 10, 15, 20, 25, 30, 33, 40, 50, 66, 75),
    *(100, 125, 150, 175, 200, 250, 300, 400, 500, 600, 800, 888, 1_000, 1_500, 2_000, 3_000),
)

# Each is a cause, with the keys of the type and of every instrument that would bear it out.
_OTHER_TERMS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "hedged_margin: MetaTrader holds nothing for locked lots": ({}, {"locked_margin": "percent", "hedged_margin": 0}),
    "hedged_margin: MetaTrader holds 50 percent": ({}, {"locked_margin": "percent", "hedged_margin": 50}),
    "hedged_margin: MetaTrader holds 100 percent": ({}, {"locked_margin": "percent", "hedged_margin": 100}),
    'locked_margin: MetaTrader uses "larger_leg"': ({}, {"locked_margin": "larger_leg"}),
    'uncovered_price: MetaTrader uses "all"': ({"uncovered_price": "all"}, {}),
    "our account type caps the leverage, and MetaTrader did not": ({"max_leverage": None, "leverage_by_class": {}}, {}),
    "our terms cap the leverage or scale the margin of an instrument, and MetaTrader did not": (
        {"max_leverage": None, "leverage_by_class": {}},
        {"max_leverage": None, "leverage_by_notional": (), "margin_factor_long": 1, "margin_factor_short": 1},
    ),
}

Held = Sequence[tuple[str, OpenPosition]]  # each with our symbol


class Margins:
    """Checks the accounts of one type. `symbols` are all that they hold."""

    def __init__(self, group: Group, symbols: set[str], past: PastRates) -> None:
        self._group = group
        self._symbols = symbols
        self._past = past
        self._under: Callable[[str], Group] = cache(self._other_group)

    def _other_group(self, cause: str) -> Group:
        of_type, of_instruments = _OTHER_TERMS[cause]
        keys = {key: Decimal(value) if isinstance(value, int) else value for key, value in of_instruments.items()}
        instruments = {symbol: replace(self._group.specs[symbol].instrument, **keys) for symbol in self._symbols}
        account_type = replace(self._group.terms, instruments={}, **of_type)
        return Market(Terms(instruments=instruments, types={"other": account_type})).groups["other"]

    def check(self, account: Account, held: Held, has_orders: bool) -> Outcome:
        group, currency, theirs = self._group, account.currency, account.margin
        group.rates = self._past.rates
        positions: list[Position] = []
        drift = Decimal(0)
        for symbol, each in held:
            instrument = group.specs[symbol].instrument
            per_lot = instrument.initial_margin or instrument.maintenance_margin
            sources = {instrument.base or instrument.quote} if instrument.quote != currency else set()
            for source in sources | ({instrument.quote} if per_lot else set()):
                if (doubt := self._past.go_to(each.open_time, source, currency)) is None:
                    return None, "unchecked", f"the file has no rate from {source} to {currency}"
                drift = max(drift, doubt)
            position = position_of(each, symbol, instrument.contract_size)
            positions.append(amounts.opened_at(group, currency, position, each.open_price, 0))
        holdings = summed(positions)

        def margin(leverage: Decimal, under: Group = group) -> Decimal:
            return total_margin(under, currency, leverage, holdings)

        cap = amounts.leverage_cap(group, currency, account.balance or Decimal(0))
        leverage = account.leverage and min(account.leverage, Decimal(cap or account.leverage))
        if theirs is None:
            return margin(leverage) if leverage else None, "unchecked", "the file states no margin"
        rounding = smallest_unit(currency) * len(positions)

        def fits(figure: Decimal) -> bool:
            return abs(figure - theirs) <= figure * drift + rounding

        likeliest = min(map(Decimal, USUAL_LEVERAGES), key=lambda each: abs(margin(each) - theirs))
        ours = margin(leverage or likeliest)
        found = "" if leverage or not held else f"at 1:{likeliest}; the file states no leverage"
        if ours == theirs:
            return ours, "agrees", found
        if drift and fits(ours):
            return ours, "near", "; ".join(filter(None, ("the rates at opening are not in the file", found)))

        def causes() -> Iterator[str]:
            if fits(ours):
                yield "rounding: we round each instrument's margin, and MetaTrader rounds in other places"
            if account.leverage and leverage != account.leverage and fits(margin(account.leverage)):
                yield f"leverage_by_balance lowers the leverage to 1:{leverage}"
            for tried in [leverage] if leverage else map(Decimal, USUAL_LEVERAGES):
                at = "" if leverage else f", at 1:{tried}"
                yield from (cause + at for cause in _OTHER_TERMS if fits(margin(tried, self._under(cause))))
            if leverage and fits(margin(likeliest)):
                yield f"MetaTrader's figure is that of 1:{likeliest}: it caps the symbol, or scales its margin"
            if has_orders and theirs > ours:
                yield "MetaTrader may hold margin for the working orders"

        if cause := next(causes(), None):
            return ours, "differs", cause
        if not leverage:
            return None, "unchecked", "the file states no leverage, and no usual one gives this margin; name it"
        return ours, "differs", f"compare the margin settings of {', '.join(sorted(holdings)) or 'its symbols'}"
