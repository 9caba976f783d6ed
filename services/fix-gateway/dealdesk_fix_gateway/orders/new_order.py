"""Translates a NewOrderSingle into an action. Whatever execution can check is left to it, so that it is logged."""

from decimal import Decimal
from functools import lru_cache

from dealdesk_common.base.times import LATEST
from dealdesk_common.fix.text import Fields, decimal_of, plain, time_of, whole_of
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway.backend import SYMBOL_CHARS_MAX
from dealdesk_fix_gateway.clients import RefusedError
from dealdesk_fix_gateway.reports.execution_report import OPPOSITES, UNSUPPORTED, side_held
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
}


def unsupported(detail: str) -> RefusedError:
    return RefusedError(Reason.NOT_ALLOWED, detail, UNSUPPORTED)


def symbol_in(fields: Fields, spec: SymbolSpec | None) -> str:
    if not fields.get(55):
        raise RefusedError(Reason.UNKNOWN_SYMBOL, "55 is missing")
    return spec.symbol if spec else fields[55][:SYMBOL_CHARS_MAX]


@lru_cache(maxsize=1024)
def _lots(units: str, contract_size: Decimal) -> Decimal | None:
    number = decimal_of(units)
    return None if number is None else number / contract_size


def lots_in(fields: Fields, spec: SymbolSpec | None) -> Decimal:
    lots = _lots(fields.get(38, "")[:80], spec.instrument.contract_size if spec else USUAL_LOT)
    if lots is None:
        raise RefusedError(Reason.INVALID_VOLUME, "38 is a number of units")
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
    life = fields.get(59, "6" if 126 in fields else "1")
    if life not in ("0", "1", "6"):
        raise unsupported("a pending order's 59 is 0, 1 or 6")
    if life != "6":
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


def new_order(fields: Fields, account: Account, spec: SymbolSpec | None) -> t.TradingAction:
    side, kind = _SIDES.get(fields.get(54)), fields.get(40, "")
    if side is None:
        raise unsupported("54 is 1 or 2")
    if kind == "D" and not fields.get(117):
        raise RefusedError(Reason.QUOTE_REQUIRED, "40=D needs the quote's 117")
    if fields.get(77) == "C":
        return _closing(fields, account, spec, kind)
    if _CLOSE_BY in fields:
        raise unsupported("close by needs 77=C")
    symbol, lots = symbol_in(fields, spec), lots_in(fields, spec)
    sl, tp = price_in(fields, _STOP_LOSS), price_in(fields, _TAKE_PROFIT)
    if kind in ("1", "D"):
        return t.Open(symbol, side, lots, sl, tp, *_agreed(fields, kind))
    if kind not in ("2", "3"):
        raise unsupported("40 is 1, 2, 3 or D")
    level = level_in(fields, 44 if kind == "2" else 99)
    return t.Place(symbol, _KINDS[side, kind], lots, level, sl, tp, expiry_in(fields), fields.get(59) == "0")


def quote_request(fields: Fields, spec: SymbolSpec | None) -> t.RequestQuote:
    """quickfix does not check values inside a repeating group, and these two are echoed to the client."""
    if fields.get(54, "1") not in _SIDES:
        raise unsupported("54 is 1 or 2, or left out")
    if "e" in fields.get(38, "").lower():
        raise RefusedError(Reason.INVALID_VOLUME, "38 is written without an exponent")
    return t.RequestQuote(symbol_in(fields, spec), lots_in(fields, spec) if 38 in fields else ONE_LOT)


def _agreed(fields: Fields, kind: str) -> tuple[Decimal | None, int, str]:
    """The price seen, the deviation and the quote."""
    if kind == "D":
        return None, 0, fields[117][:256]
    if 44 not in fields:
        return None, 0, ""
    seen = price_in(fields, 44, Reason.INVALID_PRICE) or None
    return seen, points_in(fields, Extra.DeviationPoints, Reason.INVALID_PRICE), ""


def _closing(fields: Fields, account: Account, spec: SymbolSpec | None, kind: str) -> t.TradingAction:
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
        return t.CloseBy(ticket, ticket_in(fields, _CLOSE_BY))
    if held and fields[54] != OPPOSITES[side_held(held)]:
        raise unsupported(f"{ticket} is a {side_held(held)}: use the opposite side")
    if kind in ("1", "D"):
        return t.Close(ticket, lots_in(fields, spec) if 38 in fields else None, *_agreed(fields, kind))
    if held:
        check_whole(fields, held, "a level covers the whole volume")
    if kind == "P" or (kind == "3" and 211 in fields and 99 not in fields):
        return trail(fields, ticket)
    if kind == "3":
        return t.Modify(ticket, sl=level_in(fields, 99))
    if kind == "2":
        return t.Modify(ticket, tp=level_in(fields, 44))
    raise unsupported("with 77=C, 40 is 1, 2, 3, D or P")


def trail(fields: Fields, ticket: int) -> t.Trail:
    if 211 not in fields or fields.get(836, "2") != "2":
        raise RefusedError(Reason.INVALID_STOPS, "a trailing stop needs its distance in 211, in points")
    return t.Trail(ticket, points_in(fields, 211, Reason.INVALID_STOPS))


def after_requote(action: t.Open | t.Close, side: str, first: t.Open | t.Close, first_side: str) -> t.Open | t.Close:
    """Taking a requote submits the requoted order again: a close stays a close, and an opening keeps its stops."""
    if first_side and side != first_side:
        raise RefusedError(Reason.QUOTE_REQUIRED, "that quote is for the other side")
    if isinstance(action, t.Close):
        return action
    if isinstance(first, t.Close):
        return t.Close(first.ticket, action.lots, quote=action.quote)
    sl, tp = first.sl if action.sl is None else action.sl, first.tp if action.tp is None else action.tp
    return t.Open(action.symbol, action.side, action.lots, sl, tp, quote=action.quote)
