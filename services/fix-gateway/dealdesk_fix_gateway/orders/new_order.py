"""Translates a NewOrderSingle into an action. Whatever execution can check is left to it, so that it is logged."""

from decimal import Decimal
from functools import lru_cache

from msgspec.structs import replace

from dealdesk_common.base.times import LATEST
from dealdesk_common.fix.text import Fields, decimal_of, plain, time_of, whole_of
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import SYMBOL_CHARS_MAX
from dealdesk_fix_gateway.clients import RefusedError
from dealdesk_fix_gateway.fields import unsupported
from dealdesk_fix_gateway.orders import instructions as i
from dealdesk_fix_gateway.reports.execution_report import NO_SYMBOL, OPPOSITES, side_held
from dealdesk_proto import trading as t
from dealdesk_proto.fix import Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Order, OrderKind, Position, Side

USUAL_LOT = Decimal(100_000)
ONE_LOT = Decimal(1)
POINTS_MAX = 10**9

# As plain numbers, since an enum's member is slow to look up and to hash.
_STOP_LOSS, _TAKE_PROFIT, _CLOSE_BY = int(Extra.StopLoss), int(Extra.TakeProfit), int(Extra.CloseByTicket)

_SIDES: dict[str | None, Side] = {"1": "buy", "2": "sell"}
_KINDS: dict[tuple[Side, str], OrderKind] = {
    ("buy", "2"): "buy_limit",
    ("sell", "2"): "sell_limit",
    ("buy", "3"): "buy_stop",
    ("sell", "3"): "sell_stop",
    ("buy", "4"): "buy_stop",
    ("sell", "4"): "sell_stop",
}


def symbol_in(fields: Fields, spec: SymbolSpec | None) -> str:
    if not fields.get(55):
        raise RefusedError(Reason.UNKNOWN_SYMBOL, "55 is missing")
    return spec.symbol if spec else fields[55][:SYMBOL_CHARS_MAX]


@lru_cache(maxsize=1024)
def _lots(units: str, contract_size: Decimal) -> Decimal | None:
    number = decimal_of(units)
    return None if number is None else number / contract_size


def lots_in(fields: Fields, spec: SymbolSpec | None, tag: int = 38) -> Decimal:
    lots = _lots(fields.get(tag, "")[:80], spec.instrument.contract_size if spec else USUAL_LOT)
    if lots is None:
        raise RefusedError(Reason.INVALID_VOLUME, f"{tag} is a number of units")
    return lots


def price_in(fields: Fields, tag: int, reason: Reason = Reason.INVALID_STOPS) -> Decimal | None:
    if tag not in fields:
        return None
    price = decimal_of(fields[tag])
    if price is None:
        raise RefusedError(reason, f"{tag} is not a price")
    return price


def level_in(fields: Fields, tag: int) -> Decimal:
    level = price_in(fields, tag)
    if level is None:
        raise RefusedError(Reason.INVALID_STOPS, f"this order needs its level in {tag}")
    return level


def points_in(fields: Fields, tag: int, reason: Reason) -> int:
    """An offset may be written with either sign."""
    points = decimal_of(fields.get(tag, "0"))
    if points is None or points % 1 or abs(points) >= POINTS_MAX:
        raise RefusedError(reason, f"{tag} is a whole number of points")
    return abs(int(points))


def expiry_in(fields: Fields) -> int | None:
    if fields.get(59, "6" if 126 in fields else "1") != "6":
        return None
    expires = time_of(fields.get(126))
    if expires is None or not 0 < expires < LATEST:
        raise RefusedError(Reason.INVALID_EXPIRY, "59=6 needs a time in 126")
    return expires


def ticket_in(fields: Fields, tag: int) -> int:
    ticket = whole_of(fields.get(tag))
    if not ticket:
        raise RefusedError(Reason.UNKNOWN_TICKET, f"{tag} is the ticket")
    return ticket


def held_under(account: Account, ticket: int | None) -> Position | Order | None:
    return account.positions.get(ticket or 0) or account.orders.get(ticket or 0)


def check_whole(fields: Fields, item: Position | Order, detail: str) -> None:
    if 38 in fields and decimal_of(fields[38]) not in (item.units, 0):
        raise RefusedError(Reason.INVALID_VOLUME, f"{detail}: {plain(item.units)}")


def new_order(fields: Fields, account: Account, spec: SymbolSpec | None, now: int) -> t.TradingAction:
    side, kind = _SIDES.get(fields.get(54)), fields.get(40, "")
    if side is None:
        raise unsupported("54 is 1 or 2")
    table.check(fields)
    if i.is_plain_market_order(fields):
        return t.Open(symbol_in(fields, spec), side, lots_in(fields, spec))
    i.check_denomination(fields, account, spec)
    if kind == "D" and not fields.get(117):
        raise RefusedError(Reason.QUOTE_REQUIRED, "40=D needs the quote's 117")
    if fields.get(77) == "C":
        return _closing(fields, account, spec, kind, now)
    if _CLOSE_BY in fields:
        raise unsupported(f"close by, {_CLOSE_BY}, needs 77=C")
    if 583 in fields:
        i.check_no_ticket(fields, account)
    symbol, lots = symbol_in(fields, spec), lots_in(fields, spec)
    sl, tp = price_in(fields, _STOP_LOSS), price_in(fields, _TAKE_PROFIT)
    if _is_at_once(fields, kind):
        i.check_shape(fields, i.OPENING[kind], now)
        return t.Open(symbol, side, lots, sl, tp, *_agreed(fields, kind), *_bounds(fields, kind, spec))
    if kind not in i.PENDING:
        raise unsupported("40 is 1, 2, 3, 4 or D")
    i.check_shape(fields, i.PENDING[kind], now)
    level, limit = level_in(fields, 44 if kind == "2" else 99), level_in(fields, 44) if kind == "4" else None
    return t.Place(symbol, _KINDS[side, kind], lots, level, sl, tp, expiry_in(fields), fields.get(59) == "0", limit)


def mass_cancel(fields: Fields, spec: SymbolSpec | None) -> t.DeleteAll:
    """With 530=7, a 55 is only a placeholder."""
    table.check(fields)
    if fields[530] == "1" and fields.get(55) == NO_SYMBOL:
        raise RefusedError(Reason.UNKNOWN_SYMBOL, "530=1 needs 55")
    return t.DeleteAll(symbol_in(fields, spec) if fields[530] == "1" else "", _SIDES.get(fields.get(54)))


def quote_request(fields: Fields, account: Account, spec: SymbolSpec | None) -> t.RequestQuote:
    """quickfix does not check values inside a repeating group, and these two are echoed to the client."""
    if fields.get(54, "1") not in _SIDES:
        raise unsupported("54 is 1 or 2, or left out")
    table.check(fields)
    i.check_denomination(fields, account, spec)
    if "e" in fields.get(38, "").lower():
        raise RefusedError(Reason.INVALID_VOLUME, "38 is written without an exponent")
    return t.RequestQuote(symbol_in(fields, spec), lots_in(fields, spec) if 38 in fields else ONE_LOT)


def _is_at_once(fields: Fields, kind: str) -> bool:
    return kind in ("1", "D") or (kind == "2" and fields.get(59) in i.AT_ONCE)


def _bounds(fields: Fields, kind: str, spec: SymbolSpec | None) -> tuple[Decimal | None, Decimal | None, bool]:
    """The limit, the least fill, and whether it is all or none. On a quote, 44 is the most that the client meant."""
    limit = level_in(fields, 44) if kind == "2" else None
    if kind == "D":
        limit = price_in(fields, 44, Reason.INVALID_PRICE) or None
    least = lots_in(fields, spec, 110) if 110 in fields else None
    if least and 38 in fields and not 0 < least <= lots_in(fields, spec):
        raise RefusedError(Reason.INVALID_VOLUME, "110 is from 0 to the order's 38")
    return limit, least or None, fields.get(59) == "4" or i.is_asked(fields, i.ALL_OR_NONE)


def _agreed(fields: Fields, kind: str) -> tuple[Decimal | None, int, str]:
    """The price seen, the deviation and the quote."""
    if kind == "D":
        return None, 0, fields[117][:256]
    if 44 not in fields or kind == "2":
        return None, 0, ""
    seen = price_in(fields, 44, Reason.INVALID_PRICE) or None
    return seen, points_in(fields, Extra.DeviationPoints, Reason.INVALID_PRICE), ""


def _closing(fields: Fields, account: Account, spec: SymbolSpec | None, kind: str, now: int) -> t.TradingAction:
    if _CLOSE_BY in fields:
        if kind != "1":
            raise unsupported("a close by has 40=1")
        i.check_shape(fields, i.CLOSE_BY, now)
    if fields.get(_CLOSE_BY, "").upper() == "ALL":
        return t.CloseAllBy(symbol_in(fields, spec))
    symbol = symbol_in(fields, spec)
    if spec is None:
        raise RefusedError(Reason.UNKNOWN_SYMBOL)
    ticket = ticket_in(fields, 583)
    held = held_under(account, ticket)
    if held and held.symbol != symbol:
        raise RefusedError(Reason.UNKNOWN_TICKET, f"{ticket} is in {held.symbol}")
    if _CLOSE_BY in fields:
        by = ticket_in(fields, _CLOSE_BY)
        if held and (other := account.positions.get(by)):
            check_whole(fields, other if other.units < held.units else held, "38 is the smaller position's volume")
        return t.CloseBy(ticket, by)
    if held and fields[54] != OPPOSITES[side_held(held)]:
        raise unsupported(f"{ticket} is a {side_held(held)}: use the opposite side")
    if _is_at_once(fields, kind):
        i.check_shape(fields, i.CLOSING[kind], now)
        lots = lots_in(fields, spec) if 38 in fields else None
        return t.Close(ticket, lots, *_agreed(fields, kind), *_bounds(fields, kind, spec))
    if held:
        check_whole(fields, held, "38 is the whole volume, which a level covers")
    is_trailing = kind == "P" or (kind == "3" and 211 in fields and 99 not in fields)
    leg = "trail" if is_trailing else {"3": "sl", "2": "tp"}.get(kind)
    if leg is None:
        raise unsupported("with 77=C, 40 is 1, 2, 3, D or P")
    return level(fields, leg, ticket, now)


def level(fields: Fields, leg: str, ticket: int, now: int) -> t.Modify | t.Trail:
    """Sets a stop loss, a take profit or a trailing stop."""
    i.check_shape(fields, i.LEVELS[leg], now)
    if leg == "trail":
        return _trail(fields, ticket)
    return t.Modify(ticket, sl=level_in(fields, 99)) if leg == "sl" else t.Modify(ticket, tp=level_in(fields, 44))


def _trail(fields: Fields, ticket: int) -> t.Trail:
    if 211 not in fields:
        raise RefusedError(Reason.INVALID_STOPS, "a trailing stop needs its distance in 211, in points")
    return t.Trail(ticket, points_in(fields, 211, Reason.INVALID_STOPS))


def after_requote(action: t.Open | t.Close, side: str, first: t.Open | t.Close, first_side: str) -> t.Open | t.Close:
    """Taking a requote submits the requoted order again: a close stays a close, and its stops and bounds hold."""
    if first_side and side != first_side:
        raise RefusedError(Reason.QUOTE_REQUIRED, "that quote is for the other side")
    least = first.min_lots and min(first.min_lots, action.lots or first.min_lots)
    action = replace(
        action,
        limit=action.limit or first.limit,
        min_lots=action.min_lots or least,
        all_or_none=action.all_or_none or first.all_or_none,
    )
    if isinstance(action, t.Close):
        return action
    if isinstance(first, t.Close):
        if action.sl or action.tp:
            raise unsupported(f"a close cannot have {_STOP_LOSS} or {_TAKE_PROFIT}")
        return t.Close(
            first.ticket, action.lots, None, 0, action.quote, action.limit, action.min_lots, action.all_or_none
        )
    sl, tp = first.sl if action.sl is None else action.sl, first.tp if action.tp is None else action.tp
    return replace(action, sl=sl, tp=tp)
