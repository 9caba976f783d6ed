"""Describes the server log in plain words. A record always takes one line, whatever text it holds."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Any

import msgspec

from dealdesk_common.base.times import iso, moment_of
from dealdesk_proto import events as e
from dealdesk_proto import hedging, office, remedies, trading
from dealdesk_proto.readable import readable
from dealdesk_proto.values import Deal, Order, Position, tag_of

EVENTS_WORDED_MAX = 100
VALUE_CHARS_MAX = 600


def line_of(shard: int, record: e.Record, zone: dt.tzinfo) -> str:
    when = moment_of(record.time, zone).isoformat(" ", "milliseconds")
    return f"{when} {shard}:{record.seq} {record.account or 'desk'} {words_of(record, zone)}"


def words_of(record: e.Record, zone: dt.tzinfo) -> str:
    parts = []
    if request := record.request:
        received = moment_of(max(0, min(request.received, record.time)), zone).time().isoformat("milliseconds")
        asked = f"{request.origin} '{request.actor}' at {received} [{request.id}]: {worded(request.action)}"
        why = f" (why: {request.why})" if request.why else ""
        outcome = record.outcome.words if record.outcome else ""
        parts.append(f"{asked}{why} -> {outcome}{f' ({record.detail})' if record.detail else ''}")
    parts += map(worded, record.events[:EVENTS_WORDED_MAX])
    if len(record.events) > EVENTS_WORDED_MAX:
        parts.append(f"and {len(record.events) - EVENTS_WORDED_MAX} more")
    text = "; ".join(parts)
    return text if text.isprintable() else "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def worded(value: msgspec.Struct) -> str:
    return _WORDINGS.get(type(value), _by_fields)(value)


def _by_fields(value: msgspec.Struct) -> str:
    fields = {key: item for key, item in readable(value).items() if key != "is" and item not in (None, "", [], {})}
    name = re.sub(r"(?<!^)(?=[A-Z])", " ", tag_of(type(value))).lower()
    return " ".join([name, *(f"{key}={_short(item)}" for key, item in fields.items())])


def _short(value: Any) -> str:
    text = value if isinstance(value, str) and " " not in value else msgspec.json.encode(value).decode()
    return text if len(text) <= VALUE_CHARS_MAX else f"{text[:VALUE_CHARS_MAX]}..."


def _levels(held: Position | Order | trading.Open | trading.Place) -> str:
    return "".join(f" {name} {level}" for name, level in (("sl", held.sl), ("tp", held.tp)) if level)


def _deal(deal: Deal) -> str:
    quoted = f"{deal.basis.replace('_', ' ')}, quote {deal.bid:f}/{deal.ask:f}"
    return f"#{deal.ticket} deal {deal.number}: {deal.side} {deal.lots:f} {deal.symbol} at {deal.price:f} ({quoted})"


def _order(order: Order) -> str:
    kind, limit = order.type.replace("_", " "), f" limit {order.limit:f}" if order.limit else ""
    return f"#{order.ticket} {kind} {order.lots:f} {order.symbol} at {order.price:f}{limit}{_levels(order)}"


def _position(held: Position | None) -> str:
    if held is None:
        return "nothing"
    trailing = f" trailing {held.trailing_points}" if held.trailing_points else ""
    return f"#{held.ticket} {held.side} {held.lots:f} {held.symbol} at {held.open_price:f}{_levels(held)}{trailing}"


def _posting(posted: e.Posted) -> str:
    names = (f" no. {posted.number}" if posted.number else "") + (f" for #{posted.ticket}" if posted.ticket else "")
    total = f"{'credit' if posted.to_credit else 'balance'} {posted.total:f}"
    return f"{posted.kind}{names} {posted.amount:+f} {posted.currency}, {total}" + (
        posted.comment and f" ({posted.comment})"
    )


def _open(action: trading.Open) -> str:
    seen = f" at {action.price} +-{action.deviation}" if action.price else ""
    return f"{action.side} {action.lots} {action.symbol}{seen}{_levels(action)}" + (
        action.quote and f" on quote {action.quote}"
    )


def _remedy(action: remedies.Remedy) -> str:
    parts = ", ".join(f"#{each.ticket}" if each.ticket else each.key for each in action.mendings)
    return f"remedy {parts}{f' under claim {action.claim}' if action.claim else ''}"


def _noted(noted: e.Noted) -> str:
    if noted.topic == remedies.REMEDY_TOPIC and "words" in noted.body:
        return f"remedy {noted.key} [{noted.body.get('fault', '')}]: {noted.body['words']}"
    return _by_fields(noted)


def _slice(part: hedging.Slice) -> str:
    return f"{part.units:f} with {part.provider}" + (f", limit {part.limit:f}" if part.limit else "")


def _report(action: hedging.BookReport) -> str:
    report = action.report
    fill = f" {report.units:f} at {report.price:f} [{report.exec_id}]" if report.price else ""
    more = (f" of [{report.refers_to}]" if report.refers_to else "") + (report.text and f" ({report.text})")
    return f"report on order {report.order}: {report.kind}{fill}{more}"


def _hedge(changed: hedging.HedgeChanged) -> str:
    hedge = changed.hedge
    orders = ", ".join(f"{o.slice.provider} {o.status} {o.filled:f} of {o.slice.units:f}" for o in hedge.orders)
    whose = f" for #{hedge.ticket}" if hedge.ticket else ""
    trouble = hedge.trouble and f", {hedge.trouble}"
    return f"hedge {hedge.number}{whose} ({changed.cause}): {hedge.side} {hedge.symbol}, {orders}{trouble}"


_WORDINGS: dict[type, Callable[[Any], str]] = {
    trading.Open: _open,
    office.Enrol: lambda a: f"enrol {len(a.accounts)} accounts and {len(a.logins)} logins",
    office.Reserve: lambda a: f"reserve {len(a.numbers)} account numbers for shard {a.shard}",
    e.Imported: lambda v: f"'{v.dealer}' imported #{v.ticket} from {v.source}, where it was ticket {v.old_ticket}",
    e.Reserved: lambda v: f"reserved {len(v.numbers)} numbers",
    office.FileTerms: lambda a: "apply the terms file",
    office.Note: lambda a: f"note {a.topic} {a.key}",
    office.ReverseBatchJob: lambda a: f"reverse {a.words} (record {a.record}) in {len(a.booked)} postings",
    office.SetLogin: lambda a: f"set login {a.login.name}",
    remedies.Remedy: _remedy,
    remedies.AmendDeal: lambda a: f"amend #{a.story.ticket} deal {a.deal} to {a.units} units at {a.price}",
    hedging.SendHedge: lambda a: f"hedge: {a.side} {a.symbol}, {', '.join(map(_slice, a.slices))}",
    hedging.BookReport: _report,
    hedging.HedgeChanged: _hedge,
    hedging.NoteIncidents: lambda _: "note incidents with providers",
    hedging.IncidentsNoted: lambda v: "; ".join(f"{i.provider}: {i.what} x{i.count}: {i.text}" for i in v.incidents),
    e.Noted: _noted,
    e.Opened: lambda v: f"{'added' if v.added_to else 'opened'} {_deal(v.deal)}{_levels(v.position)}",
    e.Closed: lambda v: f"closed ({v.reason}) {_deal(v.deal)}, profit {v.profit:f}",
    e.PositionChanged: lambda v: f"position {_position(v.before)} became {_position(v.after)} ({v.cause})",
    e.Placed: lambda v: f"placed {_order(v.order)}",
    e.OrderChanged: lambda v: f"order {_order(v.before)} became {_order(v.after)} ({v.cause})",
    e.Cancelled: lambda v: f"cancelled ({v.reason}) {_order(v.order)}",
    e.DealCorrected: lambda v: f"corrected to {v.price:f}: {_deal(v.deal)}",
    e.DealAnnulled: lambda v: f"annulled {_deal(v.deal)}",
    e.Posted: _posting,
    e.Offered: lambda v: f"offered {v.offer.lots:f} {v.offer.symbol} at {v.offer.bid:f}/{v.offer.ask:f}",
    e.PassedThrough: lambda v: f"sent #{v.routing.ticket} to the providers as order {v.routing.number}",
    e.PassThroughEnded: lambda v: f"providers filled {v.lots:f} of {v.routing.lots:f} lots of order {v.routing.number}",
    e.Referred: lambda v: f"queued for the dealers as request {v.referral.number}",
    e.ReferralTaken: lambda v: f"request {v.referral.number} taken by '{v.referral.dealer}'",
    e.ReferralEnded: lambda v: (
        f"request {v.referral.number} {v.how}" + (v.referral.dealer and f" in the hands of '{v.referral.dealer}'")
    ),
    e.DealerPriced: lambda v: (
        f"'{v.dealer}' named {v.price:f} to {v.side} {v.symbol} ({v.state}, quote {v.bid:f}/{v.ask:f}), "
        f"conceding {v.concession:f} {v.currency}"
    ),
    e.MarginCall: lambda v: f"margin call {'began' if v.on else 'ended'}: equity {v.equity:f}, margin {v.margin:f}",
    e.DayClosed: lambda v: f"{v.day} closed with balance {v.balance:f}, equity {v.equity:f}",
    e.TermsChanged: lambda v: f"terms changed: {_short(v.patch)}" if v.patch else "terms set",
    e.ClockSetBack: lambda v: f"the log was ahead of the clock, and is set back from {iso(v.was)}",
    e.TermsFiled: lambda v: "terms file recorded",
    e.Marked: lambda v: f"marked {len(v.quotes)} prices",
}
