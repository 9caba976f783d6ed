"""Works out one trade's profit, and looks for the cause if MetaTrader's is different."""

import datetime as dt
from decimal import Context, Decimal

from dealdesk_analysis.metatrader.contracts import last_price, position_of, rounded_size
from dealdesk_analysis.metatrader.findings import Verdict
from dealdesk_analysis.metatrader.past_rates import PastRates
from dealdesk_common.base.decimals import smallest_unit
from dealdesk_common.files.metatrader.export import Deal
from dealdesk_common.rules import amounts
from dealdesk_common.rules.market import Group, SymbolSpec

Outcome = tuple[Decimal | None, Verdict, str]  # our figure, the verdict and the cause


def _short(number: Decimal) -> str:
    return f"{number.normalize(Context(prec=5)):f}"


def unconverted(group: Group, spec: SymbolSpec, deal: Deal, price: Decimal) -> Decimal:
    """The profit in the quote currency."""
    position = position_of(deal, spec.symbol, spec.instrument.contract_size)
    return amounts.profit(group, spec.instrument.quote, position, price, position.units)


def check_profit(
    group: Group, spec: SymbolSpec, currency: str, deal: Deal, time: dt.datetime, past: PastRates
) -> Outcome:
    instrument, price, theirs = spec.instrument, last_price(deal), deal.profit
    if not price or theirs is None:
        return None, "unchecked", "the file has no price or no profit for it"
    group.rates = past.rates
    is_exact = currency in (instrument.quote, instrument.base)
    drift = Decimal(0) if is_exact else past.go_to(time, instrument.quote, currency)
    gain = unconverted(group, spec, deal, price)
    if drift is None:
        return _without_a_rate(gain, theirs, instrument.quote, currency)

    def profit(contract_size: Decimal, at: Decimal = price) -> Decimal:
        position = position_of(deal, spec.symbol, contract_size)
        return amounts.profit(group, currency, position, at, position.units)

    ours, unit = profit(instrument.contract_size), smallest_unit(currency)
    if ours == theirs:
        return ours, "agrees", ""
    if drift and abs(ours - theirs) <= abs(ours) * drift + unit:
        rate = f", about {_short(theirs / gain)}," if gain else ""
        return ours, "near", f"the rate from {instrument.quote} to {currency}{rate} is not in the file; ours is a guess"
    if abs(ours - theirs) <= unit:
        return ours, "differs", "rounding: we round once, half away from zero, and MetaTrader rounds along the way"
    if not theirs:
        return ours, "differs", "MetaTrader booked nothing, as for one leg of a close by, or a trade that was voided"
    if ours * theirs <= 0:
        return ours, "differs", "the prices do not give this profit: a close by, or a correction by hand"
    # Closes in parts are shown as one, at their mean price, which is then rounded.
    half_point = Decimal(5).scaleb(-min(instrument.digits, _places(price, deal.open_price)) - 1)
    if abs(ours - theirs) <= abs(profit(instrument.contract_size, price + half_point * 2) - ours):
        return ours, "differs", "within a point: the file rounds the mean price of several deals"
    implied = instrument.contract_size * theirs / ours
    for size in (Decimal(10) ** round(implied.log10()), rounded_size(implied)):
        if size != instrument.contract_size and abs(profit(size) - theirs) <= abs(theirs) * drift + unit:
            cents = ", or the account is in cents" if size == instrument.contract_size * 100 else ""
            return ours, "differs", f"contract_size: {instrument.contract_size:f} here, {size:f} in MetaTrader{cents}"
    if instrument.base == currency:
        return ours, "differs", f"MetaTrader converted at {_short(gain / theirs)}, and we use the closing price"
    ratio = f"MetaTrader's is {_short(theirs / ours)} times ours"
    return ours, "differs", f"{ratio}: its profit may not be in {instrument.quote}, or was corrected by hand"


def _places(*prices: Decimal) -> int:
    return max(len(f"{price:f}".partition(".")[2]) for price in prices)


def _without_a_rate(gain: Decimal, theirs: Decimal, quote: str, currency: str) -> Outcome:
    if not gain and not theirs:
        return theirs, "agrees", ""
    if gain * theirs < 0 or not gain:
        return None, "differs", "the prices do not give this profit: a close by, or a correction by hand"
    implied = f"ours is {gain:f} {quote}, which agrees at {_short(theirs / gain)}"
    return None, "unchecked", f"the file has no rate from {quote} to {currency}: {implied}"
