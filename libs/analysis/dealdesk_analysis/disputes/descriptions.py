"""Describes a ticket's records in plain words, for its explanation."""

import datetime as dt
from decimal import Decimal

from dealdesk_analysis.disputes.prices import Scene
from dealdesk_common.base.times import SECOND, moment_of
from dealdesk_common.rules.pricing import PriceState
from dealdesk_proto import dealing, trading
from dealdesk_proto import events as e
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import REMEDY_TOPIC
from dealdesk_proto.requests import Action
from dealdesk_proto.values import Order, Position

LEVEL_NAMES = {"entry": "order", "gap_cancel": "order", "sl": "stop loss", "tp": "take profit"}
_CLOSED = {
    "client": "by the client",
    "dealer": "by a dealer",
    "sl": "by the stop loss",
    "tp": "by the take profit",
    "stop_out": "by stop-out",
    "close_by": "against an opposite position",
    "contract_end": "at the contract's end",
    "split": "because the split left them off the volume's step",
}
_CANCELLED = {
    "client": "The client deleted the order",
    "dealer": "A dealer deleted the order",
    "disconnected": "The order was cancelled when the client's connection ended, as the client had asked",
    "expired": "The order expired",
    "gap": "The order was cancelled: a gap jumped it together with its take profit",
    "contract_end": "The order was cancelled at the contract's end",
    "split": "The order was cancelled: the split left less than one step of it",
    "remedy": "The order was deleted",
}
_LEFT_THE_QUEUE = {
    "confirmed": "A dealer confirmed the request",
    "requoted": "A dealer requoted the request",
    "quoted": "A dealer gave the quote",
    "refused": "A dealer refused the request",
    "cancelled": "The client cancelled the request",
    "lapsed": "No dealer answered the request in time",
}
_FIELDS = {
    "price": "level",
    "open_price": "open price",
    "limit": "limit",
    "lots": "volume",
    "sl": "stop loss",
    "tp": "take profit",
}


def when(time: int, zone: dt.tzinfo) -> str:
    return f"{moment_of(time, zone):%Y-%m-%d %H:%M:%S.%f}"[:-3]


def lots(volume: Decimal) -> str:
    return f"{volume.normalize():f} lot{'' if volume == 1 else 's'}"


def quoted(scene: Scene) -> str:
    return f"bid {scene.spec.last_quote.bid:f}, ask {scene.spec.last_quote.ask:f}"


def _stops(item: Position | Order | trading.Open | trading.Place | trading.Modify) -> str:
    named = (("limit", getattr(item, "limit", None)), ("stop loss", item.sl), ("take profit", item.tp))
    return "".join(f", {name} {at:f}" for name, at in named if at)


def described(item: Position | Order) -> str:
    if isinstance(item, Order):
        return f"{item.type.replace('_', ' ')} {lots(item.lots)} {item.symbol} at {item.price:f}{_stops(item)}"
    direction = "long" if item.side == "buy" else "short"
    return f"{direction} {lots(item.lots)} {item.symbol} at {item.open_price:f}{_stops(item)}"


def asked_for(action: Action) -> str:
    if isinstance(action, trading.Open):
        return f"{action.side} {lots(action.lots)} {action.symbol}{_stops(action)}"
    if isinstance(action, trading.Place):
        kind = action.kind.replace("_", " ") + (" limit" if action.limit else "")
        return f"place a {kind} of {lots(action.lots)} {action.symbol} at {action.price:f}{_stops(action)}"
    if isinstance(action, trading.Close):
        return f"close {lots(action.lots) if action.lots else 'the position'}"
    if isinstance(action, trading.Modify):
        volume = f", volume {lots(action.lots)}" if action.lots else ""
        return f"change the levels{f', price {action.price:f}' if action.price else ''}{_stops(action)}{volume}"
    if isinstance(action, dealing.CloseAt):
        return f"close {lots(action.lots) if action.lots else 'the position'} at {action.price:f}"
    if isinstance(action, trading.Trail):
        return f"trail by {action.points} points"
    names = {trading.Delete: "delete the order", trading.CloseBy: "close by an opposite position"}
    return names.get(type(action), f"apply {type(action).__name__}")


def changes(before: Position | Order, after: Position | Order) -> str:
    def shown(level: Decimal | None) -> str:
        return f"{level:f}" if level else "none"

    pairs = ((name, getattr(before, key, None), getattr(after, key, None)) for key, name in _FIELDS.items())
    found = [f"{name} from {shown(old)} to {shown(new)}" for name, old, new in pairs if old != new]
    if isinstance(before, Position) and isinstance(after, Position) and before.trailing_points != after.trailing_points:
        found.append(f"trailing stop {f'of {after.trailing_points} points' if after.trailing_points else 'off'}")
    if isinstance(before, Order) and isinstance(after, Order) and before.expires != after.expires:
        found.append("the expiry")
    return ", ".join(found) or "nothing"


def _changed(event: e.PositionChanged | e.OrderChanged) -> str:
    before, after = event.before, event.after
    if after and event.cause == "import" and isinstance(after, Position):
        paid = ". Its commission covers the close too" if after.commission_paid else ""
        return f"Carried over: {described(after)}, with a swap of {after.swap:f}{paid}"
    if before is None or after is None:
        return f"Restored: {described(after)}" if after else "The position was deleted"
    if before.ticket != after.ticket:
        return f"What was left of ticket {before.ticket} became ticket {after.ticket}"
    if event.cause == "triggered":
        return f"The stop was reached, and the order became a {described(after)}"
    who = {"trailing": "The trailing stop moved the", "split": "A split changed the"}.get(event.cause, "Changed:")
    return f"{who} {changes(before, after)}"


def named_price(named: e.DealerPriced) -> str:
    """It leaves out the dealer's name, since clients read it too."""
    state = PriceState(named.state)
    market = "The market was" if state is PriceState.PRICED else f"There was no market ({state.words}). It was last"
    worth = f"{abs(named.concession):f} {named.currency} {'better' if named.concession > 0 else 'worse'} for the client"
    return (
        f"A dealer named the price {named.price:f}{f' ({named.why})' if named.why else ''}. {market} "
        f"bid {named.bid:f}, ask {named.ask:f}, so the price was {worth if named.concession else 'the same'}"
    )


def waited(referral: e.Referral, time: int) -> str:
    return (
        f"The request waited {(time - referral.time) / SECOND:.1f} s for a dealer. "
        f"When it came, the quote was bid {referral.bid:f}, ask {referral.ask:f}."
    )


def dealer_in(event: e.Event) -> str:
    if isinstance(event, (e.DealerPriced, e.Imported)):
        return event.dealer
    return event.referral.dealer if isinstance(event, (e.ReferralTaken, e.ReferralEnded)) else ""


def told(event: e.Event, currency: str) -> str | None:
    match event:
        case e.Imported(_, old_ticket, time, source, _, comment):
            dated = f"{moment_of(time, dt.UTC):%Y-%m-%d %H:%M:%S} UTC"
            said = f", with the comment '{comment}'" if comment else ""
            return f"Imported from {source}, where it was ticket {old_ticket} of {dated}{said}"
        case e.Placed(order):
            return f"Placed: {described(order)}"
        case e.Opened(position, deal, order) if event.added_to:
            how = f"Order {order.ticket} triggered and added" if order else "Added"
            more = f"{lots(deal.lots)} at {deal.price:f} (deal {deal.number})"
            return f"{how} {more}, which makes position {position.ticket} {described(position)}"
        case e.Opened(position, deal, order):
            how = "The order triggered and opened" if order and deal.basis != "remedy" else "Opened"
            return f"{how} {described(position)} (deal {deal.number})"
        case e.Closed(_, deal, reason, profit, swap):
            result = f"profit {profit:f}{f', swap {swap:f}' if swap else ''} {currency}"
            how = _CLOSED[reason]
            if order := e.order_behind(event):
                how = f"of position {deal.ticket}, by the opposite order {order.ticket}"
            elif event.netted:
                how += f", with an opposite {deal.side}"
            return f"Closed {lots(deal.lots)} at {deal.price:f} {how}: {result} (deal {deal.number})"
        case e.PositionChanged() | e.OrderChanged():
            return _changed(event)
        case e.Cancelled(_, reason):
            return _CANCELLED.get(reason) or f"The order triggered and was cancelled: {reason.replace('_', ' ')}"
        case e.SwapCharged(_, day, days, amount):
            nights = {1: "", 3: " (three days)"}.get(days, f" ({days} days)")
            return f"Swap for {day}{nights}: {amount:f} {currency}"
        case e.Posted(_, _, amount) if event.reverses:
            return f"{event.comment}: {amount:f} {currency}"
        case e.Posted(kind, _, amount) if kind not in ("profit", "swap"):
            return f"{'Negative balance protection' if kind == 'protection' else kind.title()}: {amount:f} {currency}"
        case e.StopOut(equity, margin):
            return f"Stop-out: equity was {equity:f} against a margin of {margin:f} {currency}"
        case e.PassedThrough(pass_through):
            return f"Sent to the providers: {pass_through.side} {lots(pass_through.lots)}"
        case e.PassThroughEnded(pass_through, filled) if filled < pass_through.lots:
            return f"The providers filled {lots(filled)} of {lots(pass_through.lots)}"
        case e.Referred():
            return "The request was queued for a dealer"
        case e.ReferralTaken():
            return "A dealer took the request"
        case e.ReferralEnded(_, how):
            return _LEFT_THE_QUEUE[how]
        case e.DealerPriced():
            return named_price(event)
        case e.DealCorrected(deal, price):
            return f"Deal {deal.number} was corrected from {deal.price:f} to {price:f}"
        case e.DealAnnulled(deal):
            return f"Deal {deal.number} was annulled: {deal.side} {lots(deal.lots)} at {deal.price:f}"
        case e.Noted(topic, _, body) if topic == REMEDY_TOPIC:
            claim = body.get("claim")
            return f"Remedy{f' under claim {claim}' if claim else ''}: {body['words']}"
    return None


def refused(record: e.Record) -> str | None:
    request, outcome = record.request, record.outcome
    if request is None or outcome is None or outcome in (Reason.DONE, Reason.IN_PROCESS):
        return None
    who = {"client": "The client", "dealer": "A dealer", "system": "The server"}[request.origin]
    return (
        f"{who} asked to {asked_for(request.action)}: {outcome.words}{f' ({record.detail})' if record.detail else ''}"
    )
