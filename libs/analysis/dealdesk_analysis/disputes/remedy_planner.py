"""Plans the remedy for each kind of fault.

Where the terms and the time allow, the remedy is in kind: the position or order is put back as it should be. Otherwise
it is paid in money.
"""

from collections.abc import Iterator
from decimal import Decimal
from itertools import dropwhile, takewhile

from msgspec.structs import replace

from dealdesk_analysis.disputes.course import Course, Due, deal_on, run_since
from dealdesk_analysis.disputes.descriptions import LEVEL_NAMES
from dealdesk_analysis.disputes.evidence import Point
from dealdesk_analysis.disputes.findings import Finding, Inquiry
from dealdesk_analysis.disputes.judge import is_remedy
from dealdesk_analysis.disputes.trials import account_at, trial_on
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import RefusalError
from dealdesk_common.base.times import HOUR, LATEST
from dealdesk_common.rules import amounts, levels
from dealdesk_engine.remedies.applying import NO_ROOM
from dealdesk_engine.remedies.drafts import Draft, balance_change, reduced, worth_of_move
from dealdesk_engine.remedies.ticket_history import history_of, part_of
from dealdesk_proto import events as e
from dealdesk_proto import remedies as r
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, CloseReason, Order, Position, opposite

_FORCED_CLOSES = ("sl", "tp", "stop_out")


def why_only_money(inquiry: Inquiry, finding: Finding) -> str:
    """Why the fault can only be settled in money, or an empty string if it can be remedied in kind."""
    prices = inquiry.prices
    head, now = prices.setting.head, prices.evidence.now
    if finding.kind == "wrong_price":
        return "a wrong price is settled by the difference"
    if finding.kind == "bad_transfer":
        return "a transfer is settled by the difference"
    if finding.replacement:
        return "the client has opened the position by hand"
    terms = prices.terms_at(head)
    if terms.claims_in_money_only and finding.kind != "bad_opening":
        return "this account type's claims are settled in money only"
    if finding.kind == "bad_closing" and now - finding.point.time > terms.restore_within_hours * HOUR:
        return f"a position is restored only within {terms.restore_within_hours} hours"
    if not prices.is_listed(inquiry.symbol, head) or now >= prices.spec(inquiry.symbol, head).expires:
        return f"{inquiry.symbol} is no longer traded"
    if _is_entangled(inquiry, finding):
        return "a split or a close by has changed the ticket"
    if _was_netted_from(inquiry, finding.point.seq + finding.is_rerun):
        return "its volume has been netted with another deal's"
    if terms.positions == "netting" and (why := _why_netting_prevents_it(inquiry, finding)):
        return why
    return _why_it_cannot_be_held(inquiry, finding)


def _why_netting_prevents_it(inquiry: Inquiry, finding: Finding) -> str:
    held = account_at(inquiry.prices, LATEST).positions.values()
    has_another = any(each.symbol == inquiry.symbol and each.ticket != inquiry.history.ticket for each in held)
    only_deletes = finding.kind == "bad_opening" or (finding.kind == "breach" and inquiry.history.order)
    return f"the netting account has another position in {inquiry.symbol}" if has_another and not only_deletes else ""


def _was_netted_from(inquiry: Inquiry, seq: int) -> bool:
    later = (event for record in inquiry.records if record.seq >= seq for event in record.events)
    return any(getattr(event, "added_to", None) or getattr(event, "netted", None) for event in later)


def _why_it_cannot_be_held(inquiry: Inquiry, finding: Finding) -> str:
    """The account could afford the position at the time, but it must be able to afford it now as well."""
    if finding.kind not in ("unprocessed", "missed_trigger") or (finding.due and finding.due.what != "entry"):
        return ""
    prices, now = inquiry.prices, inquiry.prices.evidence.now
    remedy_plan = RemedyPlanner(inquiry, finding, now, in_money=False).remedy_plan()
    trial = trial_on(prices, prices.scene(inquiry.symbol, prices.present()), account_at(prices, LATEST))
    outcome = trial.ask(inquiry.account, r.Remedy(prices.currency, (remedy_plan,)), "dealer").outcome
    return f"the account cannot hold the position now: {outcome.words.lower()}" if outcome in NO_ROOM else ""


def _is_entangled(inquiry: Inquiry, finding: Finding) -> bool:
    def entangles(event: e.Event) -> bool:
        return "close_by" in (getattr(event, "reason", ""), getattr(event, "cause", ""))

    since = finding.point.seq
    later = (event for record in inquiry.records if record.seq >= since for event in record.events)
    return bool(_split_since(inquiry, since) != 1 or any(map(entangles, later)))


def _split_since(inquiry: Inquiry, seq: int) -> Decimal:
    ratio = Decimal(1)
    for point, work in inquiry.prices.setting.batch_jobs:
        if point.seq > seq and getattr(work, "symbol", "") == inquiry.symbol:
            ratio *= getattr(work, "ratio", 1)
    return ratio


class RemedyPlanner:
    """`as_of` fixes "the current price", so that a preview and its application agree to the cent."""

    def __init__(self, inquiry: Inquiry, finding: Finding, as_of: int, *, in_money: bool) -> None:
        self._inquiry = inquiry
        self._finding = finding
        self._prices = prices = inquiry.prices
        self._in_money = in_money
        now = prices.present(as_of)
        self._now = prices.scene(inquiry.symbol, now if prices.is_listed(inquiry.symbol, now.seq) else finding.point)
        self._draft = Draft(inquiry.history, prices.group([inquiry.symbol], finding.point), prices.currency)

    @property
    def only_reprices(self) -> bool:
        finding = self._finding
        return not finding.is_rerun and (self._in_money or finding.kind == "wrong_price")

    def remedy_plan(self) -> r.RemedyPlan:
        finding, due, remedied = self._finding, self._finding.due, [self._finding]
        if due and due.what != "entry":
            words = self._close_at_due_price(due)
        elif due and finding.replacement:
            words = self._pay_for_replacement(finding.replacement, due.price)
        elif finding.kind == "bad_transfer":
            words = self._pay_for_transfer()
        elif self.only_reprices:
            words = self._pay_difference()
        elif finding.kind == "bad_opening":
            words = self._annul_opening()
        elif finding.kind == "bad_closing":
            later = list(dropwhile(lambda other: other is not finding, self._inquiry.open_findings))[1:]
            remedied += takewhile(lambda other: other.kind == "bad_closing", later)
            words = self._restore(remedied)
        else:
            words = self._run_again()
        key = "" if self._inquiry.history.ticket else f"{self._inquiry.account}.{finding.id}"
        return self._draft.finished(" ".join(each.id for each in remedied), words, key)

    def _dealt(self, finding: Finding | None = None) -> r.Dealt:
        deal = (finding or self._finding).deal
        return next(each for each in self._inquiry.history.deals if deal and each.deal.number == deal.number)

    def _priced_at(self, point: Point) -> None:
        self._draft.group = self._prices.group([self._inquiry.symbol], point)

    def _pay_difference(self) -> str:
        finding, draft, dealt = self._finding, self._draft, self._dealt()
        price, name = finding.fair_price, "the price before the spike" if finding.cause == "spike" else "the due price"
        if price is None:
            raise RefusalError(Reason.INVALID_PRICE, "the evidence gives no price to pay the difference to; name one")
        # A client who closed by hand chose to leave the market, and is owed nothing for where it went afterwards.
        was_forced = any(c.deal.number == dealt.deal.number and c.what in _FORCED_CLOSES for c in self._inquiry.checks)
        if finding.cause == "spike" and was_forced and self._now.terms.spike_remedy_at_better_price:
            current = self._now.price(dealt.deal.side) * _split_since(self._inquiry, finding.point.seq)
            if current and draft.difference(dealt, current) > draft.difference(dealt, price):
                price, name = current, "the current price, which is better than that before the spike"
        draft.pay_difference(dealt, price)
        return f"Settle the difference on deal {dealt.deal.number} to {price:f}, {name}"

    def _pay_for_replacement(self, dealt: r.Dealt, price: Decimal) -> str:
        draft, deal = self._draft, dealt.deal
        draft.pay(worth_of_move(draft.group, draft.currency, dealt.position, deal.units, deal.price, price))
        return f"Settle the difference from {deal.price:f}, where ticket {deal.ticket} opened, to the due {price:f}"

    def _pay_for_transfer(self) -> str:
        if self._finding.owed is None:
            raise RefusalError(
                Reason.INVALID_PRICE, "no pair was priced then; work out the sum and indemnify the account"
            )
        self._draft.pay(self._finding.owed)
        return "Settle the difference to the rates of that moment, on the account that sent the money"

    def _annul_opening(self) -> str:
        draft, order = self._draft, self._dealt().order
        words = "Delete the position" if draft.position else "Annul the position's result"
        draft.annul_everything()
        if order is None:
            return words
        order = replace(order, lots=self._dealt().deal.lots, units=self._dealt().deal.units)
        spec = self._prices.scene(order.symbol, self._prices.present()).spec
        if levels.distance_now(spec, order.kind, order.price) < spec.stops_distance:
            return f"{words}; its order's level is no longer valid"
        if 0 < order.expires <= self._prices.evidence.now:
            return f"{words}; its order has expired"
        draft.set_order(order)
        return f"{words}, and put its pending order back"

    def _restore(self, closings: list[Finding]) -> str:
        """Restores a wrongly closed position. If it closed in parts, the last part has its latest levels."""
        draft, last, ought = self._draft, closings[-1], closings[-1].instead
        has_rest = draft.position is not None
        dealt, *earlier = map(self._dealt, reversed(closings))
        position = draft.annul_closing(dealt, dealt.deal.units)
        for dealt in earlier:
            draft.set_position(position)
            position = draft.annul_closing(dealt, dealt.deal.units)
        if has_rest:
            draft.set_position(position)
            return "Put the closed volume back in the position"
        course = run_since(self._prices, replace(position, sl=ought.sl) if ought else position, last.point)
        self._book(course)
        return f"Restore the position{_ending(course)}"

    def _close_at_due_price(self, due: Due) -> str:
        """What has closed since is repriced; what is still open closes now."""
        draft, position = self._draft, due.item
        assert isinstance(position, Position)
        ratio = _split_since(self._inquiry, self._finding.point.seq)
        if ratio != 1:
            raise RefusalError(Reason.NOT_ALLOWED, "a split has followed; work out the sum and indemnify the account")
        left, words = position.units, f"Settle the difference to {due.price:f}, the due price"
        still_open = min(left, draft.position.units if draft.position else ZERO)
        left -= still_open
        for dealt in self._deals_since():
            if left and not dealt.opens:
                part = part_of(dealt, min(left, dealt.deal.units), draft.currency)
                draft.pay_difference(part, due.price)
                left -= part.deal.units
        if still_open and (held := draft.position):
            part_open = reduced(held, held.units - still_open, ZERO)
            assert part_open
            side = opposite(held.side)
            owed = amounts.profit(draft.group, draft.currency, held, due.price, still_open)
            self._priced_at(self._now.point)
            if self._in_money:
                draft.pay(owed - amounts.profit(draft.group, draft.currency, held, self._now.price(side), still_open))
                words += f", from the current {self._now.price(side):f}"
            else:
                deal = deal_on(self._now, draft.group, draft.currency, part_open, side, self._now.price(side))
                draft.pay(owed - draft.close(deal, _reason(due)).profit + draft.commission_saved(deal, due.price))
                words = f"Close it now at {deal.price:f}, and settle the difference to {due.price:f}, the due price"
        held_then = self._history_then().position or position
        draft.pay(-round_money(self._carried_since() * position.units / held_then.units, draft.currency))
        return words

    def _run_again(self) -> str:
        """Undoes what has happened since the fault, and books what would have happened instead."""
        finding, draft = self._finding, self._draft
        if _was_netted_from(self._inquiry, finding.point.seq + 1):
            raise RefusalError(
                Reason.NOT_ALLOWED, "other deals were netted with it since; work out the sum and indemnify"
            )
        item = finding.due.item if finding.due else finding.instead
        course = run_since(self._prices, item, finding.point, finding.due) if item else Course(None)
        if course.is_cut_short:
            raise RefusalError(
                Reason.NOT_ALLOWED, "a split or the contract's end followed; work out the sum and indemnify"
            )
        if any(event.reverses for event in self._postings_since()):  # the run would book it again
            raise RefusalError(
                Reason.NOT_ALLOWED, "a dividend or a swap that followed was reversed; work out the sum and indemnify"
            )
        posted = sum((event.amount for event in self._postings_since()), ZERO)
        undone = self._deals_since()
        if self._in_money:
            self._pay_instead(course, posted)
            return f"Settle in money what it would have come to{_ending(course)}"
        draft.entries += [r.Annul(dealt.deal) for dealt in reversed(undone)]
        draft.pay(-posted)
        if finding.kind == "missed_trigger" and course.entry and not course.exit:
            return self._open_now(course)
        self._book(course)
        if finding.kind == "breach":
            then = self._history_then()
            is_there = then.position or then.order
            start = "Delete it" if item is None else "Undo the change" if is_there else "Put the order back"
        else:
            start = "Execute the order" if finding.kind == "missed_trigger" else "Carry out the request"
        return f"{start}{_ending(course) if item else ''}"

    def _open_now(self, course: Course) -> str:
        draft, due, ought = self._draft, course.entry, course.item
        assert due
        assert isinstance(ought, Position)
        price = self._now.price(ought.side)
        self._priced_at(self._now.point)
        position = amounts.opened_at(draft.group, draft.currency, ought, price, self._now.point.time)
        deal = deal_on(self._now, draft.group, draft.currency, position, position.side, price)
        draft.open(position, deal)
        moved = worth_of_move(draft.group, draft.currency, position, position.units, price, due.price)
        draft.pay(moved + draft.commission_saved(deal, due.price) + course.carry)
        return f"Open it now at {price:f}, and settle the difference to {due.price:f}, the due price"

    def _book(self, course: Course) -> None:
        draft, item = self._draft, course.item
        if course.entry and isinstance(item, Position):
            draft.set_position(None)
            scene = course.entry.scene
            self._priced_at(scene.point)
            draft.open(item, deal_on(scene, draft.group, draft.currency, item, item.side, course.entry.price))
        else:
            draft.set_position(item if isinstance(item, Position) else None)
            draft.set_order(item if isinstance(item, Order) else None)
        if (due := course.exit) and isinstance(item, Position):
            self._priced_at(due.scene.point)
            deal = deal_on(due.scene, draft.group, draft.currency, item, opposite(item.side), due.price)
            draft.close(deal, _reason(due))
        draft.pay(course.carry)

    def _pay_instead(self, course: Course, posted: Decimal) -> None:
        """Pays the equity that the client should have had, less what the client has."""
        draft = self._draft
        held = draft.position
        self._book(course)
        owed, ought = balance_change(tuple(draft.entries)) - posted, draft.position
        self._draft = draft = Draft(
            draft.history, self._prices.group([self._inquiry.symbol], self._now.point), draft.currency
        )
        for position, sign in ((ought, 1), (held, -1)):
            if position:
                owed += sign * (amounts.floating_profit(draft.group, draft.currency, position) + position.swap)
        draft.pay(owed)

    def _history_then(self) -> r.TicketHistory:
        records = (record for record in self._inquiry.records if record.seq <= self._finding.point.seq)
        return history_of(self._inquiry.history.ticket, records)

    def _deals_since(self) -> list[r.Dealt]:
        then = {dealt.deal.number for dealt in self._history_then().deals}
        history = self._inquiry.history
        return [
            dealt for dealt in history.deals if dealt.deal.number not in then and dealt.deal.ticket == history.ticket
        ]

    def _events_since(self) -> Iterator[e.Event]:
        """The ticket's events since the fault, leaving out other faults' remedies."""
        ticket = self._inquiry.history.ticket
        for record in self._inquiry.records:
            if record.seq > self._finding.point.seq and not is_remedy(record):
                yield from (event for event in record.events if ticket and getattr(event, "ticket", 0) == ticket)

    def _postings_since(self) -> list[e.Posted]:
        """A reversal of something from before the fault would have come anyway."""
        postings = (event for event in self._events_since() if isinstance(event, e.Posted))
        return [each for each in postings if not 0 < each.reverses <= self._finding.point.seq]

    def _carried_since(self) -> Decimal:
        """Swaps and dividends, which a position that had closed in time would not have had."""
        swaps = sum((event.amount for event in self._events_since() if isinstance(event, e.SwapCharged)), ZERO)
        return swaps + sum((p.amount for p in self._postings_since() if p.kind == "dividend" or p.reverses), ZERO)


def _reason(due: Due) -> CloseReason:
    return "sl" if due.what == "sl" else "tp" if due.what == "tp" else "client"


def _ending(course: Course) -> str:
    if course.exit:
        return f"; on the quotes since, its {LEVEL_NAMES[course.exit.what]} closes it at {course.exit.price:f}"
    if course.refused:
        return f"; when it triggers it is cancelled: {course.refused.replace('_', ' ')}"
    if course.item is None:
        return "; on the quotes since, it ends unfilled"
    return f"; it opens at {course.entry.price:f}" if course.entry else "; no quote since has reached its levels"
