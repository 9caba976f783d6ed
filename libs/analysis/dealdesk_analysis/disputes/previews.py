"""Builds the preview of a remedy that a dealer sees. Its token is a hash of its exact entries."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from hashlib import sha256
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import replace

from dealdesk_analysis.disputes.descriptions import changes, described, lots
from dealdesk_analysis.disputes.findings import Finding, Inquiry
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_analysis.disputes.remedy_planner import RemedyPlanner, why_only_money
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import RefusalError
from dealdesk_common.base.times import MINUTE
from dealdesk_engine.remedies.drafts import balance_change, reduced
from dealdesk_engine.remedies.ticket_history import remedy_key
from dealdesk_proto import events as e
from dealdesk_proto import remedies as r
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Position
from dealdesk_proto.wire import decode_record

PREVIEW_LIFE = 10 * MINUTE


class Plan(NamedTuple):
    """One account's remedies, applied all or none."""

    account: int
    remedy: r.Remedy
    only_money: tuple[str, ...]  # for each ticket's plan, why it can only be settled in money

    @property
    def balance_change(self) -> Decimal:
        changes = (balance_change(remedy_plan.entries) for remedy_plan in self.remedy.mendings)
        return round_money(sum(changes, ZERO), self.remedy.currency)


def plan(cases: Sequence[tuple[Inquiry, Finding]], as_of: int, *, in_money: bool = False) -> Plan:
    """Plans the remedies for faults in the tickets of one account."""
    prices = cases[0][0].prices
    reasons = tuple(why_only_money(inquiry, finding) for inquiry, finding in cases)
    remedy_plans = [_remedy_plan(inquiry, finding, as_of, in_money=in_money) for inquiry, finding in cases]
    refund = sum((balance_change(remedy_plan.entries) for remedy_plan in remedy_plans), ZERO)
    taken = _protection_taken_back(prices, min(finding.point.seq for _, finding in cases), refund)
    remedy_plans[-1] = replace(remedy_plans[-1], entries=remedy_plans[-1].entries + taken)
    return Plan(prices.profile.number, r.Remedy(prices.currency, tuple(remedy_plans)), reasons)


def closed_by_agreement(inquiries: Sequence[Inquiry]) -> Plan:
    """Changes nothing but marks the open faults as remedied, so that a sum paid instead is not paid twice."""
    remedy_plans = []
    for inquiry in inquiries:
        history, faults = inquiry.history, " ".join(finding.id for finding in inquiry.open_findings)
        key = remedy_key(history.ticket, history.remedies) if history.ticket else f"{inquiry.account}.{faults}"
        words = "Settled by a sum that a dealer named"
        remedy_plans.append(r.RemedyPlan(key, faults, words, history.ticket, history.position, history.order, ()))
    return Plan(
        inquiries[0].account, r.Remedy(inquiries[0].prices.currency, tuple(remedy_plans)), ("",) * len(remedy_plans)
    )


def with_payment(each: Plan, claim: int, amount: Decimal) -> Plan:
    """Adds a payment. It belongs to no ticket, so a later remedy that annuls a ticket's result leaves it alone."""
    paid = (r.Pay(round_money(amount, each.remedy.currency)),)
    payment = r.RemedyPlan(f"claim.{claim}", "", f"An indemnification under claim {claim}", 0, None, None, paid)
    remedy = replace(each.remedy, mendings=(*each.remedy.mendings, payment))
    return Plan(each.account, remedy, (*each.only_money, ""))


def _remedy_plan(inquiry: Inquiry, first: Finding, as_of: int, *, in_money: bool) -> r.RemedyPlan:
    """Paying a difference leaves the ticket as it is, so the faults after it are remedied in the same plan."""
    faults = inquiry.open_findings
    parts = []
    for finding in faults[faults.index(first) :] if first in faults else [first]:
        planner = RemedyPlanner(inquiry, finding, as_of, in_money=in_money or bool(why_only_money(inquiry, finding)))
        parts.append(planner.remedy_plan())
        if not planner.only_reprices:
            break
    return replace(
        parts[0],
        fault=" ".join(part.fault for part in parts),
        words=". ".join(part.words for part in parts),
        entries=tuple(entry for part in parts for entry in part.entries),
    )


def _protection_taken_back(prices: Prices, since: int, refund: Decimal) -> tuple[r.TakeBackProtection, ...]:
    """A loss that the broker has made good already is not refunded a second time."""
    given: dict[int, list[Decimal]] = {}  # by record: in all, and out of the credit
    for body in prices.evidence.bodies(prices.shard, Search(0, prices.profile.number, after=max(0, since - 1))):
        record = decode_record(body) if b"protection" in body else None
        for event in record.events if record else ():
            if record and isinstance(event, e.Posted) and event.kind == "protection":
                named = event.comment.rpartition(" ")[2]
                sums = given.setdefault(int(named) if named.isdigit() else record.seq, [ZERO, ZERO])
                sums[event.to_credit] += -event.amount if event.to_credit else event.amount
    entries = []
    for seq, (total, from_credit) in given.items():
        if (amount := min(total, refund)) > 0:
            entries.append(r.TakeBackProtection(seq, amount, max(ZERO, amount - (total - from_credit))))
            refund -= amount
    return tuple(entries)


def token_of(plans: Iterable[Plan], as_of: int) -> str:
    digest = sha256(msgspec.msgpack.encode([(each.account, each.remedy) for each in plans]))
    return f"{as_of}.{digest.hexdigest()[:20]}"


def time_in(token: str, now: int) -> int:
    text = token.partition(".")[0]
    as_of = int(text) if text.isascii() and text.isdigit() and len(text) < 19 else -1
    if not now - PREVIEW_LIFE <= as_of <= now:
        raise RefusalError(Reason.STATE_CHANGED, "a preview is good for ten minutes; preview it again")
    return as_of


def shown(each: Plan) -> dict[str, Any]:
    return {
        "account": each.account,
        "currency": each.remedy.currency,
        "balance_change": each.balance_change,
        "tickets": [
            {"ticket": remedy_plan.ticket, "fault": remedy_plan.fault, "words": remedy_plan.words, "only_money": reason}
            | _lines(remedy_plan)
            for remedy_plan, reason in zip(each.remedy.mendings, each.only_money, strict=True)
        ],
    }


def _long_units(position: Position | None) -> Decimal:
    return ZERO if position is None else position.units if position.side == "buy" else -position.units


def _lines(remedy_plan: r.RemedyPlan) -> dict[str, Any]:
    position, order, lines = remedy_plan.position, remedy_plan.order, []
    for entry in remedy_plan.entries:
        match entry:
            case r.Reprice(deal, price):
                words = f"Correct deal {deal.number} from {deal.price:f} to {price:f}"
            case r.Annul(deal):
                words = f"Annul deal {deal.number}: {deal.side} {lots(deal.lots)} at {deal.price:f}"
            case r.SetPosition(after):
                words = f"Restore {described(after)}" if after else "Delete the position"
                words, position = f"Change {changes(position, after)}" if position and after else words, after
            case r.SetOrder(placed):
                words = f"Place {described(placed)}" if placed else "Delete the order"
                words, order = f"Change {changes(order, placed)}" if order and placed else words, placed
            case r.BookOpening(opened):
                words, position = f"Open {described(opened)}", opened
            case r.BookClosing(deal, _, _, swap):
                words, position = (
                    f"Close {lots(deal.lots)} at {deal.price:f}",
                    position and reduced(position, deal.units, swap),
                )
            case r.TakeBackProtection(record, _, credit):
                words = f"Take back the negative balance protection of record {record}"
                words += f", {credit:f} of it to the credit" if credit else ""
            case _:
                words = "Indemnification"
        lines.append({"words": words, "amount": balance_change((entry,)) or None})
    return {
        "entries": lines,
        "balance_change": balance_change(remedy_plan.entries),
        "exposure_change": _long_units(position) - _long_units(remedy_plan.position),
    }
