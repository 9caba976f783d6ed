"""Compares what happened to a ticket with what the corrected quotes called for.

Between two of its records, the ticket is run over the quotes by the rules alone. The next record must then hold the
deal that was found due, and no other. If the quote base lacks the quote behind a record, nothing is called wrong.
"""

from decimal import Decimal
from itertools import pairwise

from msgspec.structs import replace

from dealdesk_analysis.disputes import attempts, by_hand, decisions, stop_outs
from dealdesk_analysis.disputes.course import Due, Watch, due_on, had_to_wait
from dealdesk_analysis.disputes.decisions import Decision
from dealdesk_analysis.disputes.descriptions import LEVEL_NAMES, changes, quoted, when
from dealdesk_analysis.disputes.evidence import Point, point_of
from dealdesk_analysis.disputes.findings import RULES, Check, Finding, Inquiry
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_analysis.disputes.replacements import replacement_for
from dealdesk_analysis.log.slippage import level_of
from dealdesk_common.base.times import LATEST
from dealdesk_engine.remedies.ticket_history import HistoryBuilder
from dealdesk_proto import events as e
from dealdesk_proto import trading
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.remedies import REMEDY_TOPIC
from dealdesk_proto.values import Deal, Order, Position, Side, opposite, side_of

Item = Position | Order

_NOT_BY_A_TRIGGER = ("client", "dealer", "disconnected", "expired", "contract_end", "split", "remedy")


def is_remedy(record: e.Record) -> bool:
    return any(isinstance(event, e.Noted) and event.topic == REMEDY_TOPIC for event in record.events[:1])


def is_import(record: e.Record) -> bool:
    return any(isinstance(event, e.Imported) for event in record.events[:1])


def _side_of_deal(item: Item) -> Side:
    return side_of(item.kind) if isinstance(item, Order) else opposite(item.side)


def _tighter(position: Position, other: Decimal | None) -> Decimal | None:
    stops = [stop for stop in (position.sl, other) if stop]
    return (max if position.side == "buy" else min)(stops, default=None)


class Judge:
    def __init__(self, prices: Prices, ticket: int, symbol: str, records: list[e.Record]) -> None:
        self._prices = prices
        self._ticket = ticket
        self._builder = HistoryBuilder(ticket, prices.currency, with_netted_deals=True)
        self._inquiry = Inquiry(prices, symbol, records, self._builder.history)
        self._here = point_of(records[0])
        self._watch: Watch | None = None  # the ticket as it ought to be
        self._due: Due | None = None  # a deal that is due and not yet seen in the log
        self._passed_through: tuple[str, Decision] | None = None
        # the stop trailed a spike, or another quote that should not have counted
        self._spike_trailed: tuple[e.Record, Decision] | None = None
        self._history: list[tuple[Point, Item | None]] = []

    def inquire(self) -> Inquiry:
        inquiry, setting = self._inquiry, self._prices.setting
        for record in inquiry.records:
            self._run_to(point_of(record))
            for event in record.events:
                before = self._item
                if not is_remedy(record):
                    self._judge(record, event)
                self._builder.take(event)
                self._follow(record, event, before)
            if is_remedy(record):
                self._settle(record)
            elif attempts.is_unprocessed(record):
                self._attempt(record)
            self._history.append((point_of(record), self._item))
        self._run_to(Point(setting.head + 1, LATEST, setting.seen_all_below - 1))
        self._missed()
        self._stop_left_on_a_spike()
        inquiry.history = self._builder.history
        inquiry.findings.sort(key=lambda finding: finding.point.time)
        return inquiry

    @property
    def _item(self) -> Item | None:
        return self._builder.position or self._builder.order

    def _run_to(self, end: Point) -> None:
        start, self._here = self._here, end
        watch, prices = self._watch, self._prices
        if watch is None or self._due or self._passed_through or not watch.has_levels:
            return
        for here, there in pairwise([start, *prices.turning_points(start.seq, end.seq), end]):
            due = watch.run(here, there)
            while due and had_to_wait(prices, due):
                due = watch.run(due.scene.point, there)
            if due:
                self._due = due
                break
        if watch.bid_only and not any("The chart's bid" in remark for remark in self._inquiry.remarks):
            level, scene = watch.bid_only
            self._inquiry.remarks.append(
                f"The chart's bid reached {level:f} at {when(scene.point.time, prices.zone)} ({quoted(scene)}), "
                "but that level buys, so it waits for the ask."
            )
        for hole in prices.evidence.holes(watch.item.symbol, start.time, min(end.time, prices.evidence.now)):
            span = f"{when(hole.since, prices.zone)} to {when(min(hole.until, LATEST), prices.zone)}"
            self._doubt(f"The quote base has a hole from {span}. Fill it from another source.")

    def _doubt(self, words: str) -> None:
        if words not in self._inquiry.doubts:
            self._inquiry.doubts.append(words)

    def _judge(self, record: e.Record, event: e.Event) -> None:
        ticket = self._ticket
        if isinstance(event, e.PassedThrough) and ticket in (event.routing.ticket, event.routing.nets):
            pass_through = event.routing
            if pass_through.ticket != ticket and not pass_through.request:
                self._give_way(record)
                self._passed_through = "entry", Decision("Another ticket's order locked it.")
                return
            what = pass_through.reason or ("client" if pass_through.request else "entry")
            seen = self._prices.scene(pass_through.symbol, point_of(record), as_seen=True).quote
            self._passed_through = what, self._decide(record, what, pass_through.side, seen, is_pass_through=True)
        elif isinstance(event, (e.Opened, e.Closed)):
            # A deal that a pending order made on a netting account's position is judged under the order's ticket.
            order = e.order_behind(event)
            if (order or event.deal).ticket == ticket:
                self._deal(record, event)
            elif event.deal.ticket == ticket:
                self._give_way(record)
        elif isinstance(event, e.Cancelled) and event.order.ticket == ticket:
            if event.reason not in _NOT_BY_A_TRIGGER:
                self._cancelled_by_trigger(record, event.order)
            elif event.reason in ("client", "disconnected"):
                self._changed_by_hand(record, event.order, None)
        elif isinstance(event, e.Imported):
            self._inquiry.remarks.append(
                f"It came from {event.source} as ticket {event.old_ticket}. What happened to it there is not judged."
            )
        elif isinstance(event, e.Placed) and event.order.ticket == ticket and not is_import(record):
            self._changed_by_hand(record, None, event.order)
        elif isinstance(event, (e.PositionChanged, e.OrderChanged)) and event.cause == "modify":
            self._changed_by_hand(record, event.before, event.after)
        elif isinstance(event, e.OrderChanged) and event.cause == "triggered" and event.before.ticket == ticket:
            self._became_a_limit(record, event.before)

    def _give_way(self, record: e.Record) -> None:
        """An order came first on this quote, so what the quote calls for depends on the position that it left."""
        if self._due and self._due.scene.quote and self._due.scene.quote.seq == record.quote_seq:
            self._due = None

    def _became_a_limit(self, record: e.Record, order: Order) -> None:
        if not self._due and self._watch and self._watch.item == order:
            self._check_trigger(record, order, "It turned the stop-limit into a limit order.")

    def _deal(self, record: e.Record, event: e.Opened | e.Closed) -> None:
        deal, opens, due = event.deal, isinstance(event, e.Opened), self._due
        what: str = "entry" if e.order_behind(event) else event.reason if isinstance(event, e.Closed) else "client"
        if deal.basis == "provider" and self._passed_through:
            what, decision = self._passed_through
            words = f"{decision.words} It went to the providers, whose price with the markup was {deal.price:f}."
            is_sound = decision.price is not None and not (decision.cause or decision.is_late)
            decision = decision._replace(words=words, price=deal.price if is_sound else decision.price)
            decision = decision._replace(asked=decision.asked or (deal.ask if deal.side == "buy" else deal.bid))
        elif deal.basis == "firm_quote":
            decision = decisions.on_a_firm_quote(self._prices, record, deal.symbol, deal.side)
        elif deal.basis in ("dealer_price", "dealer_quote"):
            decision = by_hand.at_a_dealers_price(self._prices, record, deal)
        elif what == "close_by":
            decision = Decision("A close by uses the opposite position's open price, and no quote.", deal.price)
        elif what == "split":
            decision = Decision(
                "A split left this much off the volume's step, so it closed at the last quote.", deal.price
            )
        elif what == "contract_end":
            decision = Decision("The contract ended, so it closed at the last quote.", deal.price)
        else:
            seen = self._prices.find(deal.symbol, deal.quote_time, deal.quote_seq)
            decision = self._decide(record, what, deal.side, seen)
        decision = by_hand.with_its_wait(decision, record, deal)
        asked = decision.asked or level_of(event) or getattr(record.request and record.request.action, "price", None)
        self._inquiry.checks.append(Check(deal, record.time, what, asked, decision.words, decision.testimony))
        if decision.testimony and decision.testimony.backing.status == "unknown":
            self._inquiry.is_unchecked = True
        if what not in LEVEL_NAMES:
            self._missed()
            self._bar("unprocessed", "the client has dealt on it since", unless_closing=True)
        self._conclude(record, deal, opens, decision)
        if what == "entry" and isinstance(event, e.Closed) and event.netted and event.netted.opens:
            self._due = due  # for the rest of the order, which opens next

    def _conclude(self, record: e.Record, deal: Deal, opens: bool, decision: Decision) -> None:
        point = point_of(record)
        finding = Finding("", "wrong_price", point, decision.words, decision.cause, deal, None, decision.price)
        if decision.cause:
            finding.kind, finding.struck = "bad_opening" if opens else "bad_closing", decision.struck
            finding.instead = self._watch.item if self._watch else None
        elif decision.price is None:
            self._doubt(decision.words)
            return
        elif decision.price == deal.price:
            return
        elif decision.is_late and decision.due:
            finding.due, finding.point = decision.due, decision.due.scene.point
            finding.words += f" It was filled only at {when(record.time, self._prices.zone)}, at {deal.price:f}."
        else:
            finding.words += f" It was filled at {deal.price:f}."
        finding.id = f"{finding.kind}:{deal.number}"
        self._inquiry.findings.append(finding)

    def _decide(
        self, record: e.Record, what: str, side: Side, seen: BaseQuote | None, *, is_pass_through: bool = False
    ) -> Decision:
        prices, symbol = self._prices, self._inquiry.symbol
        if seen and not seen.struck and (span := decisions.suspected_spike(prices, seen)):
            self._inquiry.suspects += [] if span in self._inquiry.suspects else [span]
        if what in LEVEL_NAMES:
            return self._triggered(record, side, seen if seen and self._was_the_last(seen, record) else None)
        if what == "stop_out" and (fault := stop_outs.fault_in(prices, record, self._ticket, symbol, side)):
            return fault
        decision = decisions.at_the_market(prices, record, symbol, side, seen, is_pass_through=is_pass_through)
        if what == "stop_out" and not decision.cause:
            return decision._replace(words=f"{stop_outs.in_words(prices, record, self._ticket)} {decision.words}")
        return decision

    def _was_the_last(self, seen: BaseQuote, record: e.Record) -> bool:
        """A ticket back from the providers triggers on its instrument's last quote, which others may have followed."""
        if seen.seq == record.quote_seq:
            return True
        scene = self._prices.scene(seen.symbol, point_of(record), as_seen=True)
        return scene.quote == seen and decisions.is_evidence_whole(self._prices, scene, point_of(record))

    def _triggered(self, record: e.Record, side: Side, seen: BaseQuote | None) -> Decision:
        prices, symbol = self._prices, self._inquiry.symbol
        due, self._due = self._due, None
        fault = seen and decisions.discredited(prices, record, symbol, side, seen)
        if due is None and seen and not fault and self._watch:
            # On the quote that opened it, or on one that execution ran again after a restart.
            due = due_on(prices.scene_on(seen, record.seq), self._watch.item)
        if due and due.scene.quote and due.what != "gap_cancel":
            is_late = due.scene.quote != seen
            last_but_one = prices.scene(symbol, due.scene.point._replace(time=due.scene.point.time - 1)).quote
            if (
                due.basis.startswith("gap")
                and last_but_one
                and prices.evidence.holes(symbol, last_but_one.time, record.time)
            ):
                return Decision("Whether that quote was a gap cannot be told: the base has a hole before it.")
            words = decisions.why_due(prices, due, side)
            testimony = decisions.on_publishing(prices, due.scene, due.scene.quote) if due.scene.quote.seq else None
            return Decision(words, due.price, due.level, due=due, is_late=is_late, testimony=testimony)
        if seen is None:
            return decisions.not_in_the_base(prices, record.time)
        if fault:
            return fault
        if self._spike_trailed:
            decision = self._spike_trailed[1]
            return decision._replace(words=f"{decision.words} It had moved the trailing stop that then closed this.")
        scene = prices.scene_on(seen, record.seq)
        if due:
            if prices.evidence.holes(symbol, self._history[-1][0].time, record.time):
                return Decision("Whether that quote was a gap cannot be told: the base has a hole before it.")
            return Decision("The gap jumped the order with its take profit, which cancels it.", cause="obvious_error")
        words = f"The level was not reached: the {decisions.side_name(side)} was {scene.price(side):f}."
        return Decision(words, scene.price(side), cause="obvious_error")

    def _cancelled_by_trigger(self, record: e.Record, order: Order) -> None:
        due, self._due = self._due, None
        if not due:
            self._check_trigger(record, order, "It cancelled the order.")

    def _check_trigger(self, record: e.Record, order: Order, effect: str) -> None:
        """For a trigger that made no deal, and that no sound quote called for."""
        seen = self._prices.scene(order.symbol, point_of(record), as_seen=True).quote
        if seen is None:
            return
        if fault := decisions.discredited(self._prices, record, order.symbol, side_of(order.kind), seen):
            words = f"{fault.words} {effect}"
            finding = Finding(f"breach:{record.seq}", "breach", point_of(record), words)
            finding.cause, finding.struck, finding.instead = fault.cause, fault.struck, order
            self._inquiry.findings.append(finding)

    def _changed_by_hand(self, record: e.Record, before: Item | None, after: Item | None) -> None:
        self._missed()
        since = "the client has changed it since"
        for finding in self._inquiry.open_findings:
            level = {"entry": "price", "sl": "sl", "tp": "tp"}.get(finding.due.what if finding.due else "", "")
            if finding.kind == "missed_trigger" and getattr(before, level, None) != getattr(after, level, None):
                finding.replacement = None if after else replacement_for(self._prices, finding, record)
                if finding.replacement:
                    deal = finding.replacement.deal
                    finding.words += f" The client deleted it, and opened ticket {deal.ticket} at {deal.price:f}."
                else:
                    finding.barred = since
        self._bar("breach", since)
        self._bar("unprocessed", since, unless_closing=True)
        prices, point = self._prices, point_of(record)
        scene = prices.scene(self._inquiry.symbol, point)
        if not (why := attempts.breach(prices, record, scene, before)):
            return
        if not decisions.is_evidence_whole(prices, scene, point):
            self._doubt(decisions.not_in_the_base(prices, record.time).words)
            return
        act = f"changed ({changes(before, after)})" if before and after else "deleted" if before else "placed"
        finding = Finding(f"breach:{record.seq}", "breach", point, f"It was {act} although {why}.", instead=before)
        if (seen := prices.scene(self._inquiry.symbol, point, as_seen=True).quote) and seen.struck:
            finding.cause, finding.struck = "spike", seen
            finding.words += " The quote that allowed it is struck as a spike."
        self._inquiry.findings.append(finding)

    def _bar(self, kind: str, why: str, *, unless_closing: bool = False) -> None:
        for finding in self._inquiry.open_findings:
            if finding.kind == kind and not (unless_closing and finding.due):
                finding.barred = why

    def _attempt(self, record: e.Record) -> None:
        assert record.request
        received, action = record.request.received, record.request.action
        last, item = next(((at, x) for at, x in reversed(self._history) if at.time <= received), (None, None))
        point = self._prices.at_time(received)
        point = point._replace(seq=max(point.seq, last.seq if last else 0))
        found = attempts.judge_attempt(self._prices, record, self._inquiry.symbol, point, item)
        if isinstance(found, str):
            self._inquiry.remarks.append(f"The request of record {record.seq} would have failed anyway: {found}.")
            return
        for earlier in self._inquiry.open_findings:
            if earlier.kind == "unprocessed" and bool(earlier.due) == isinstance(action, trading.Close):
                self._inquiry.findings.remove(earlier)  # only the last attempt is carried out
        self._inquiry.findings.append(found)

    def _missed(self) -> None:
        due, self._due = self._due, None
        if due is None or due.what == "gap_cancel":
            return
        assert due.item
        words = f"{decisions.why_due(self._prices, due, _side_of_deal(due.item))} It did not trigger"
        quote = due.scene.quote
        if quote and not quote.seq:
            words += f": that quote was filled in later, from {quote.source or 'another source'}"
        elif quote and any(missed.after < quote.seq < missed.before for missed in self._prices.setting.missed):
            words += ": execution never saw that quote"
        name = f"missed_trigger:{self._ticket}:{due.scene.point.time}"
        self._inquiry.findings.append(
            Finding(name, "missed_trigger", due.scene.point, f"{words}.", "", None, due, due.price)
        )

    def _follow(self, record: e.Record, event: e.Event, before: Item | None) -> None:
        """Keeps the ticket as it ought to be in step with the log."""
        if isinstance(event, e.PassThroughEnded) and not event.lots:
            is_ours = self._ticket in (event.routing.ticket, event.routing.nets)
            self._passed_through = None if is_ours else self._passed_through
        item, ought = self._item, self._watch and self._watch.item
        if item == before:
            return
        is_trailing = isinstance(event, e.PositionChanged) and event.cause == "trailing"
        became_a_limit = isinstance(event, e.OrderChanged) and event.cause == "triggered"
        if not (is_trailing or became_a_limit or isinstance(event, e.SwapCharged)):
            self._missed()
        if isinstance(event, (e.Opened, e.Closed)):
            self._passed_through = None
        if isinstance(item, Position) and isinstance(before, Position) and isinstance(ought, Position):
            seen = is_trailing and self._prices.scene(item.symbol, point_of(record), as_seen=True).quote
            if seen and (fault := decisions.discredited(self._prices, record, item.symbol, _side_of_deal(item), seen)):
                self._spike_trailed = self._spike_trailed or (record, fault)
                item = replace(item, sl=ought.sl)
            elif is_trailing:
                item, self._spike_trailed = replace(item, sl=_tighter(item, ought.sl)), None
            elif item.sl == before.sl and not is_remedy(record):
                item = replace(item, sl=ought.sl)
            else:
                self._spike_trailed = None
        self._watch = Watch(self._prices, item) if item else None

    def _stop_left_on_a_spike(self) -> None:
        position, ought = self._builder.position, self._watch and self._watch.item
        if self._spike_trailed and position and ought and _tighter(position, ought.sl) != ought.sl:
            record, fault = self._spike_trailed
            words = f"{fault.words} It moved the trailing stop to {position.sl:f}."
            point = Point(self._prices.setting.head, self._prices.evidence.now)
            finding = Finding(
                f"breach:{record.seq}", "breach", point, words, fault.cause, struck=fault.struck, instead=ought
            )
            self._inquiry.findings.append(finding)

    def _settle(self, record: e.Record) -> None:
        self._missed()
        findings = self._inquiry.findings
        notes = [x.body for x in record.events if isinstance(x, e.Noted) and x.body.get("ticket") == self._ticket]
        for note, fault in ((each, name) for each in notes for name in each["fault"].split()):
            remedied = next((finding for finding in findings if finding.id == fault and not finding.remedied_in), None)
            if remedied is None:  # only a dealer or a provider could see it
                kind = fault.partition(":")[0]
                remedied = Finding(
                    fault, kind if kind in RULES else "wrong_price", point_of(record), f"{note['words']}."
                )
                findings.append(remedied)
            remedied.remedied_in = record.seq
            for finding in findings:
                if remedied.is_rerun and finding.point.time >= remedied.point.time:
                    finding.remedied_in = finding.remedied_in or record.seq
        for finding in findings:
            if finding.deal and finding.deal.number not in self._builder.deals:
                finding.remedied_in = finding.remedied_in or record.seq
