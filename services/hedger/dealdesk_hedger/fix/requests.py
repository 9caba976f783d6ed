"""What we send on an order session, with the fields that its version of FIX requires and none that it lacks."""

from dealdesk_common.base.times import MINUTE
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.settings.providers import OrderSession
from dealdesk_proto import provider_orders as m

MESSAGE_TYPES: dict[type, str] = {
    m.NewOrder: "D",
    m.AskStatus: "H",
    m.CancelOrder: "F",
    m.AskPositions: "AN",
    m.AskTrades: "AD",
}
REQUEST_KINDS: dict[str, m.RequestKind] = {
    "D": "order",
    "H": "status",
    "F": "cancel",
    "AN": "positions",
    "AD": "trades",
}

_SIDES = {"buy": "1", "sell": "2"}
_AUTOMATED = "1"


def fields_of(
    now: int, message: m.ToProvider, session: OrderSession, dialect: Dialect, their_id: str
) -> list[fix.Pair]:
    """`their_id` is the OrderID that the provider gave, if it has given one."""
    time = fix.timestamp(now)
    if isinstance(message, m.AskPositions):
        whose = [(1, session.account or session.sender_comp_id), (581, "1")]
        return [(710, message.question), (724, "0"), *whose, (715, time[:8]), (60, time)]
    if isinstance(message, m.AskTrades):
        # The end is a little ahead, in case the provider's clock is.
        first, last = fix.timestamp(message.since), fix.timestamp(now + MINUTE)
        span = [(580, "2"), (75, first[:8]), (60, first), (75, last[:8]), (60, last)]
        return [(568, message.question), (569, "1"), (263, "0"), *span]
    is_old = session.fix_version != "FIX.4.4"
    about = [(1, session.account), *_instrument(message.symbol, dialect, is_old=is_old), (54, _SIDES[message.side])]
    quantity = fix.plain(dialect.quantity(message.symbol, message.units))
    if isinstance(message, m.AskStatus):
        fields = [(37, their_id), (11, message.order), (790, "" if is_old else message.question), *about]
    elif isinstance(message, m.CancelOrder):
        fields = [(41, message.order), (37, their_id), (11, message.question), *about, (60, time), (38, quantity)]
    else:
        fields = [(11, message.id), (21, _AUTOMATED if is_old else ""), *about, (60, time), (38, quantity)]
        fields += _price_and_life(message)
    return [(tag, value) for tag, value in fields if value]


def _instrument(symbol: str, dialect: Dialect, *, is_old: bool) -> list[fix.Pair]:
    fields = dialect.instrument_fields(symbol)
    # Before 4.4, Symbol is required even beside a SecurityID.
    return [(55, symbol), *fields] if is_old and 55 not in dict(fields) else fields


def _price_and_life(order: m.NewOrder) -> list[fix.Pair]:
    price = [(40, "1")] if order.limit is None else [(40, "D" if order.quote_id else "2"), (44, f"{order.limit:f}")]
    return [*price, (117, order.quote_id), (59, "4" if order.all_or_none else "3")]
