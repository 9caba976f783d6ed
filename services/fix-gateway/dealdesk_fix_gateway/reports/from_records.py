"""Translates a log record into FIX messages. They depend only on the record, so a resend is identical.

A fill's ExecID is its deal's number, which lets a correction refer to it. Any other ExecID is shard-record-report.
"""

from decimal import Decimal
from typing import Any

from dealdesk_common.fix.text import body, clean, fixed, plain, timestamp
from dealdesk_fix_gateway.clients import Outgoing, RefusedError, explained
from dealdesk_fix_gateway.reports import execution_report as r
from dealdesk_fix_gateway.reports.execution_report import Report
from dealdesk_fix_gateway.reports.order_context import asked_by
from dealdesk_proto import events as e
from dealdesk_proto.fix import ACCOUNT_ANSWER, ACCOUNT_REQUEST, Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import CancelRequest, Modify
from dealdesk_proto.values import Deal, Order, Position

NEWS_LINES_MAX = 500

_RESTATED_FOR = {"split": 0, "trailing": 3}  # ExecRestatementReason (378); any other cause is 4, broker option
_MARKET = "40=1\x01"
_RESULT = f"{Extra.Profit}=%s\x01{Extra.Swap}=%s\x01"
_ACCEPTED = (Reason.DONE, Reason.IN_PROCESS)


class Wording:
    def __init__(self, shard: int, record: e.Record) -> None:
        self.record = record
        self.reports: list[Report] = []  # for everyone who sees the account
        self.news: list[Outgoing] = []
        self.answers: list[Report | Outgoing] = []  # for the login that asked, alone
        self._shard = shard
        self._count = 0
        self._asked = asked_by(record.request)
        self._ref = record.request.ref if record.request else ""
        self._pass_through: e.PassThroughOrder | None = None  # that the record's deals fill
        self._reversing: Report | None = None  # the closing part of a deal whose rest opens next
        if self._asked and record.outcome not in _ACCEPTED:
            self._refused()
        elif self._asked and self._asked.kind == "q":
            count = sum(isinstance(event, e.Cancelled) for event in record.events)
            text = record.detail and explained(Reason.DONE, record.detail)
            self.answers.append(
                r.mass_cancel_report(self._asked, self._ref, self._asked.order_type, (533, count), text)
            )
        for event in record.events:
            if word := _WORDS.get(type(event)):
                word(self, event)
        if not (self.reports or self.answers) and self._asked and record.outcome is Reason.DONE:
            self._changed_nothing()

    def messages(self, login: str, extras: bool) -> list[Outgoing]:
        record, asked = self.record, self._asked
        if not (asked and record.request and record.request.actor == login):
            return [("8", report.body(record.account, record.time, extras)) for report in self.reports]
        messages = []
        for item in self.answers + self.reports if self.answers else self.reports:
            if isinstance(item, Report):
                text = item.body(record.account, record.time, extras)
                if asked.symbol and asked.symbol != item.symbol and asked.symbol.replace("/", "") == item.symbol:
                    text = text.replace(f"\x0155={item.symbol}\x01", f"\x0155={asked.symbol}\x01")
                item = ("8", text)
            messages.append(item)
        return messages

    def _named(self, report: Report) -> Report:
        self._count += 1
        report.exec_id = report.exec_id or f"{self._shard}-{self.record.seq}-{self._count}"
        return report

    def _add(self, report: Report) -> None:
        self.reports.append(self._named(report))

    def _refused(self) -> None:
        record, asked = self.record, self._asked
        assert asked
        assert record.request
        assert record.outcome
        if asked.kind != "D":
            refusal = RefusedError(record.outcome, record.detail, ticket=getattr(record.request.action, "ticket", 0))
            self.answers.append(r.other_refusal(asked, self._ref, record.account, refusal))
        elif record.outcome is Reason.CANCELLED:
            self.answers.append(self._named(r.of_asked(asked, self._ref).becomes("4", text=explained(record.outcome))))
        else:
            self.answers.append(self._named(r.rejection(asked, self._ref, record.outcome, record.detail)))

    def _changed_nothing(self) -> None:
        """Answers a request that changed no order."""
        record, asked = self.record, self._asked
        assert asked
        assert record.request
        action = record.request.action
        if asked.kind == ACCOUNT_REQUEST:
            fields = body((11, self._ref), (1, record.account), (17, f"{self._shard}-{record.seq}-0"))
            self.answers.append((ACCOUNT_ANSWER, fields + body((60, timestamp(record.time)), (Extra.Outcome, "done"))))
            return
        report = r.of_asked(asked, self._ref)
        report.original = asked.original
        if isinstance(action, CancelRequest):
            report.becomes("4", text=explained(Reason.CANCELLED))
        elif isinstance(action, Modify) and asked.kind == "G":
            report.becomes("5", "0")
        else:
            report.becomes("4", text="done: there was nothing to change")
        self.answers.append(self._named(report))

    def _filled(self, report: Report, deal: Deal, earlier: Report | None = None) -> Report:
        filled = earlier.filled + deal.units if earlier else deal.units
        report.exec_type, report.exec_id, report.filled, report.price = "F", str(deal.number), filled, deal.price
        report.status = "1" if report.units and filled < report.units else "2"
        report.more = f"32={plain(deal.units)}\x0131={fixed(deal.price)}\x01"
        if deal.commission:
            report.more += f"12={fixed(-deal.commission)}\x0113=3\x01"
        self._add(report)
        return report

    def _cancel_unfilled(self, fill: Report) -> None:
        rest = Report(fill.leg, fill.ticket, fill.ref, fill.symbol, fill.side, fill.units, fill.terms)
        rest.filled, rest.price, rest.closes, rest.adds_to = fill.filled, fill.price, fill.closes, fill.adds_to
        self._add(rest.becomes("4", text=explained(Reason.NO_LIQUIDITY)))

    def _market_terms(self) -> str:
        asked = self._asked
        if asked is None or (asked.order_type == "1" and not asked.life):
            return _MARKET
        return body((40, asked.order_type), (44, asked.price if asked.order_type == "2" else None), (59, asked.life))

    def _opened(self, event: e.Opened) -> None:
        position, deal, order, held = event.position, event.deal, event.order, event.added_to
        closing, self._reversing = self._reversing, None
        if order:
            report = r.of_order(order)
        else:
            ref = (self._ref if self._asked else "") if held else position.ref
            report = self._of_market_order("entry", deal, ref, closing.filled + deal.units if closing else deal.units)
            report.extras = r.stops_of(position)
        if held:
            report.adds_to = held.ticket
        elif position.marks or deal.basis == "remedy":
            report.text = " ".join(position.marks) or "remedy"
        self._unfilled(self._filled(report, deal, closing), event.rest)
        if held:
            self._levels(order, None, "netted")
            self._levels(held, position, "position_increased")
        elif order and closing:
            self._levels(order, position, "netted")
        elif not order and (position.sl or position.tp):
            self._levels(None, position, "")

    def _of_market_order(self, leg: r.Leg, deal: Deal, ref: str, units: Decimal) -> Report:
        """One that went to providers keeps the ticket and the volume that it was sent with."""
        sent = self._pass_through if deal.routing else None
        ticket, units = (sent.ticket, sent.units) if sent else (deal.ticket, units)
        return Report(leg, ticket, ref, deal.symbol, r.SIDES[deal.side], units, self._market_terms())

    def _unfilled(self, fill: Report, rest: Order | None) -> None:
        if rest:
            self._restate(r.of_order(rest), "part_filled", fill.ticket)
            self._levels(None, rest, "part_filled")
        elif fill.status == "1":
            self._cancel_unfilled(fill)

    def _netted(self, event: e.Closed, by: e.Netted) -> None:
        """A buy or a sell closed volume. If it goes on to open the rest, the two fills are of one order."""
        deal = event.deal
        if by.order:
            report = r.of_order(by.order)
        else:
            report = self._of_market_order("entry", deal, self._ref if self._asked else "", deal.units + by.opens)
            if by.opens:
                report.ticket = next(each.deal.ticket for each in self.record.events if isinstance(each, e.Opened))
        report.closes, report.extras = deal.ticket, _RESULT % (fixed(event.profit), fixed(event.swap))
        if event.reason != "client" or event.marks:
            report.text = " ".join((event.reason, *event.marks))
        self._filled(report, deal)
        if by.opens:
            self._reversing = report
        else:
            self._unfilled(report, by.rest)
            self._levels(by.order, None, "netted")
        self._levels_after_close(event)

    def _closed(self, event: e.Closed) -> None:
        if event.netted:
            self._netted(event, event.netted)
            return
        position, deal, reason = event.position, event.deal, event.reason
        report = r.of_level(position, reason) if reason == "sl" or reason == "tp" else None
        if report is None:
            report = self._of_market_order("close", deal, self._ref if self._asked else "", deal.units)
        if reason != "client" or event.marks:
            report.text = " ".join(("remedy" if deal.basis == "remedy" else reason, *event.marks))
        report.extras = _RESULT % (fixed(event.profit), fixed(event.swap))
        if self._filled(report, deal).status == "1" and report.leg == "close" and reason != "stop_out":
            self._cancel_unfilled(report)
        self._levels_after_close(event, but=report.leg)

    def _levels_after_close(self, event: e.Closed, but: str = "") -> None:
        position = event.position
        if position.sl or position.tp:
            self._levels(position, event.rest, "part_closed" if event.rest else "position_closed", but=but)
        if position.trailing_points and not event.rest:
            self._add(r.of_trail(position).becomes("4", text="position_closed"))

    def _levels(self, before: Position | Order | None, after: Position | Order | None, why: str, but: str = "") -> None:
        for level in r.LEVELS:
            old, new = r.of_level(before, level), r.of_level(after, level)
            if old == new or level == but:
                continue
            if old and new and why != "modify":
                self._restate(new, why, old.ticket)
            elif old and new and not (self._asked and self._asked.kind == "D"):
                new.original = old.ref if old.ref != new.ref else ""
                self._add(new.becomes("5", "0"))
            else:
                if old and why == "modify" and not new and self._asked:
                    old.ref, old.original = self._ref, old.ref
                if old:
                    self._add(old.becomes("4", text="replaced" if new else "" if why == "modify" else why))
                if new:
                    self._add(new)

    def _restate(self, report: Report, why: str, earlier_ticket: int) -> None:
        report.exec_type, report.text = "D", why
        report.more = body(
            (378, _RESTATED_FOR.get(why, 4)), (198, earlier_ticket if earlier_ticket != report.ticket else None)
        )
        self._add(report)

    def _position_changed(self, event: e.PositionChanged) -> None:
        before, after, cause = event.before, event.after, event.cause
        if cause == "trail" and before and after:
            report = r.of_trail(after if after.trailing_points else before, self._ref if self._asked else "")
            report.original = self._asked.original if self._asked else ""
            self._add(report.becomes("5", "0") if report.original and after.trailing_points else report)
            if not after.trailing_points:
                report.becomes("4")
            return
        if cause not in ("modify", "trailing") and (position := after or before):
            report = r.of_position(position)
            if after is None:
                report.status, report.filled = "4", Decimal(0)
            is_plain = (before and after) or cause == "import"
            what = "" if is_plain else ": position restored" if after else ": position deleted"
            self._restate(report, cause + what, (before or position).ticket)
        self._levels(before, after, cause)

    def _placed(self, event: e.Placed) -> None:
        self._add(r.of_order(event.order))
        self._levels(None, event.order, "")

    def _order_changed(self, event: e.OrderChanged) -> None:
        old, new = r.of_order(event.before), r.of_order(event.after)
        if event.cause != "modify":
            self._restate(new, event.cause, old.ticket)
        elif (old.ref, old.terms, old.units) != (new.ref, new.terms, new.units):
            new.original = old.ref if old.ref != new.ref else ""
            self._add(new.becomes("5", "0"))
        is_resized = event.cause == "modify" and old.units != new.units
        is_only_resized = is_resized and (event.before.sl, event.before.tp) == (event.after.sl, event.after.tp)
        self._levels(event.before, event.after, "order_resized" if is_only_resized else event.cause)

    def _cancelled(self, event: e.Cancelled) -> None:
        report = r.of_order(event.order)
        if self._asked and self._asked.kind != "q" and event.reason == "client":
            report.ref, report.original = self._ref, report.ref
        self._add(
            report.becomes("C" if event.reason == "expired" else "4", text=" ".join((event.reason, *event.marks)))
        )
        self._levels(event.order, None, "order_cancelled")

    def _amended(self, event: e.DealCorrected | e.DealAnnulled) -> None:
        deal = event.deal
        report = Report("amendment", deal.ticket, event.ref, deal.symbol, r.SIDES[deal.side], deal.units, "")
        if isinstance(event, e.DealCorrected):
            price = event.price
            report.becomes("G", "2", "corrected").filled, report.price = deal.units, price
        else:
            price = deal.price
            report.becomes("H", "4", "annulled")
        report.more = body((19, deal.number), (32, plain(deal.units)), (31, price))
        self._add(report)

    def _passed_through(self, event: e.PassedThrough) -> None:
        if self._asked and event.routing.request:
            pass_through = event.routing
            leg: r.Leg = "entry" if pass_through.opens else "close"
            side = r.SIDES[pass_through.side]
            report = Report(
                leg, pass_through.ticket, self._ref, pass_through.symbol, side, pass_through.units, self._market_terms()
            )
            self.answers.append(self._named(report.becomes("0", text=explained(Reason.IN_PROCESS))))

    def _referred(self, event: e.Referred | e.ReferralTaken) -> None:
        """A request for a quote has no order to report on."""
        if self._asked and self._asked.kind == "D":
            report = r.of_asked(self._asked, self._ref, is_working=True)
            if event.referral.dealer:
                report.becomes("0", text=explained(Reason.IN_PROCESS, self.record.detail))
            else:
                report.becomes("A", text="accepted: Waiting for a dealer")
            self.answers.append(self._named(report))

    def _pass_through_ended(self, event: e.PassThroughEnded) -> None:
        self._pass_through = event.routing

    def _offered(self, event: e.Offered) -> None:
        offer, asked = event.offer, self._asked
        if asked:
            names = body((131, self._ref), (117, offer.id), (537, 1), (55, asked.symbol or offer.symbol))
            prices = body((132, offer.bid), (133, offer.ask), (134, asked.units), (135, asked.units))
            rest = body((1, self.record.account), (62, timestamp(offer.until)), (60, timestamp(self.record.time)))
            self.answers.append(("S", names + body((54, asked.side), (38, asked.units)) + prices + rest))

    def _margin_call(self, event: e.MarginCall) -> None:
        if event.on:
            text = f"margin_call: account {self.record.account} has equity {event.equity:f} for margin {event.margin:f}"
            self._news("Margin call", text, urgency=1)

    def _notice(self, event: e.Notice) -> None:
        self._news(event.subject or event.kind or "Notice", event.text, urgency=0)

    def _noted(self, event: e.Noted) -> None:
        """Sends News of the back office's steps with a claim or a payment."""
        status = str(event.body.get("status", "")).replace("_", " ")
        if event.topic == "claim":
            why = event.body.get("answer") or event.body.get("ground") or ""
            self._news(f"Claim {event.key} is {status}", str(why), urgency=0)
        elif event.topic == "payment" and event.key and status in ("paid", "refused") and self.record.request:
            self._news(f"Payment {event.key} is {status}", self.record.request.why, urgency=0)

    def _news(self, headline: str, text: str, urgency: int) -> None:
        lines = [line or " " for line in text.splitlines()[:NEWS_LINES_MAX]] or [headline]
        head = body((42, timestamp(self.record.time)), (61, urgency), (148, headline), (33, len(lines)))
        self.news.append(("B", head + "".join(f"58={clean(line)}\x01" for line in lines)))


_WORDS: dict[type, Any] = {
    e.Opened: Wording._opened,
    e.Closed: Wording._closed,
    e.PositionChanged: Wording._position_changed,
    e.Placed: Wording._placed,
    e.OrderChanged: Wording._order_changed,
    e.Cancelled: Wording._cancelled,
    e.DealCorrected: Wording._amended,
    e.DealAnnulled: Wording._amended,
    e.PassedThrough: Wording._passed_through,
    e.PassThroughEnded: Wording._pass_through_ended,
    e.Referred: Wording._referred,
    e.ReferralTaken: Wording._referred,
    e.Offered: Wording._offered,
    e.MarginCall: Wording._margin_call,
    e.Notice: Wording._notice,
    e.Noted: Wording._noted,
}
