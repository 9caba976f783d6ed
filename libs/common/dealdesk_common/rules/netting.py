"""The arithmetic of a netting account, which holds one position in each instrument.

The engine's `trading.netting` checks and books the deals.
"""

from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal

from msgspec.structs import replace

from dealdesk_common.base.decimals import kept
from dealdesk_common.rules.holdings import quote_rate_of
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_proto.values import ZERO, Position, Side

EXTRA_PLACES = 5  # that an average open price has, beyond the instrument's digits


def position_in(group: Group, positions: Iterable[Position], symbol: str) -> Position | None:
    """The position that a deal in the instrument would add to or close. A hedging account has none such."""
    if not group.is_netting:
        return None
    return next((position for position in positions if position.symbol == symbol), None)


def lots_closed(held: Position | None, side: Side, lots: Decimal) -> Decimal:
    return min(lots, held.lots) if held and held.side != side else ZERO


def added(spec: SymbolSpec, held: Position, more: Position) -> Position:
    """The position after a deal on its side. `more` is that deal as a position by itself."""
    units = held.units + more.units
    price = (held.open_price * held.units + more.open_price * more.units) / units
    # A split's quotients leave dust, which must not decide a price that lies exactly half way.
    price = round(price, 24).quantize(spec.point.scaleb(-EXTRA_PLACES), ROUND_HALF_UP)
    rate = None
    if held.quote_rate or more.quote_rate:
        rate = kept((quote_rate_of(held) * held.units + quote_rate_of(more) * more.units) / units)
    return replace(
        held,
        lots=held.lots + more.lots,
        units=units,
        open_price=price.normalize() if price % spec.point else price.quantize(spec.point),
        unit_value=kept((held.unit_value * held.units + more.unit_value * more.units) / units),
        quote_rate=rate,
        sl=more.sl or held.sl,
        tp=more.tp or held.tp,
        pass_through=held.pass_through or more.pass_through,
        hedged_percent=max(held.hedged_percent, more.hedged_percent),
        commission_paid=False,  # or whatever is added to an imported position would close for nothing
    )
