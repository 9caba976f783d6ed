"""Inquiries into many tickets at once: all that a spike touched, and the fairness of a whole day."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from decimal import Decimal
from itertools import chain, groupby
from typing import Any, NamedTuple

from dealdesk_analysis.disputes import inquiries, previews, transfers
from dealdesk_analysis.disputes.evidence import Evidence, Span, beyond
from dealdesk_analysis.disputes.explanation import shown_finding, verdict_on
from dealdesk_analysis.disputes.findings import Check, Finding, Inquiry
from dealdesk_analysis.log.slippage import UNORDERED_CLOSES, gain_on, price_shown
from dealdesk_common.base.decimals import round_money
from dealdesk_common.base.errors import InputError, NotFoundError, RefusalError
from dealdesk_common.base.times import HOUR, NEVER
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_proto import events as e
from dealdesk_proto.entries import tickets_of
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.log import Search
from dealdesk_proto.values import ZERO

SPIKE_SPAN_MAX = HOUR


class Touched(NamedTuple):
    quotes: list[BaseQuote]
    cases: list[tuple[Inquiry, Finding]]
    plans: list[previews.Plan]
    problems: list[dict[str, Any]]


def check_span(span: Span) -> None:
    if not 0 <= span.until - span.since <= SPIKE_SPAN_MAX:
        raise InputError("a spike ends no earlier than it begins, and lasts an hour at most")
    if span.last_seq and span.last_seq < span.first_seq:
        raise InputError("last_seq: it is no lower than first_seq")


def touched_by(evidence: Evidence, span: Span, as_of: int, *, in_money: bool = False) -> Touched:
    """The span's quotes must be struck in the evidence, in fact or as a proposal."""
    quotes = [q for q in evidence.forwards(span.symbol, span.since, span.until) if q.struck and span.holds(q)]
    if not quotes:
        raise InputError(f"the quote base has no {span.symbol} quote in that span")
    # The first good quote after a spike looked like a gap, so its fills are in question too.
    later = beyond(quotes[-1], evidence.forwards(span.symbol, quotes[-1].time))
    after = next((quote for quote in later if quote.seq and not quote.struck), None)
    cases = []
    for ticket in _tickets_on(evidence, span, after.seq if after else NEVER):
        inquiry = inquiries.into_ticket(evidence, ticket)
        for finding in sorted(inquiry.findings, key=lambda finding: not finding.is_open):
            on_return = finding.kind == "wrong_price" and after and finding.deal and finding.deal.quote_seq == after.seq
            if on_return or finding.struck in quotes:
                cases.append((inquiry, finding))
                break
    plans, problems = [], []
    to_remedy = sorted((case for case in cases if case[1].is_open), key=lambda case: case[0].account)
    for account, group in groupby(to_remedy, key=lambda case: case[0].account):
        try:
            plans.append(previews.plan(list(group), as_of, in_money=in_money))
        except (NotFoundError, RefusalError, NoRateError) as error:
            problems.append({"account": account, "words": str(error)})
    return Touched(quotes, cases, plans, problems)


def _tickets_on(evidence: Evidence, span: Span, last_quote: int) -> list[int]:
    tickets: set[int] = set()
    for shard in range(evidence.sources.shards):
        for record in evidence.records(shard, Search(0, since=span.since)):
            if record.quote_seq > last_quote:
                break
            is_stop_out = any(isinstance(event, e.StopOut) for event in record.events)
            for ticket in {ticket for event in record.events for ticket in tickets_of(event)}:
                if (symbol := inquiries.symbol_in(record, ticket)) and (is_stop_out or symbol == span.symbol):
                    tickets.add(ticket)
    return sorted(tickets)


def shown_spike(span: Span, touched: Touched, as_of: int) -> dict[str, Any]:
    totals: dict[str, Decimal] = {}
    for plan in touched.plans:
        totals[plan.remedy.currency] = totals.get(plan.remedy.currency, ZERO) + plan.balance_change

    def closed_by(inquiry: Inquiry, finding: Finding) -> str:
        return next((check.what for check in inquiry.checks if check.deal == finding.deal), "")

    return span._asdict() | {
        "quotes": [{"time": q.time, "bid": q.bid, "ask": q.ask, "seq": q.seq} for q in touched.quotes],
        "touched": [
            {"ticket": inquiry.history.ticket, "account": inquiry.account, "symbol": inquiry.symbol}
            | {"by": closed_by(inquiry, finding), "currency": inquiry.prices.currency}
            | shown_finding(inquiry, finding)
            for inquiry, finding in touched.cases
        ],
        "remedies": [previews.shown(plan) for plan in touched.plans],
        "problems": touched.problems,
        "totals": totals,
        "token": previews.token_of(touched.plans, as_of),
    }


@dataclass
class Slippage:
    """Fills against the level or the price that the client asked for. Money is in the quote currency."""

    symbol: str
    order: str  # market, entry, sl or tp
    currency: str
    deals: int = 0
    exact: int = 0
    for_client: int = 0
    against_client: int = 0
    points_for: Decimal = ZERO
    points_against: Decimal = ZERO
    money_for: Decimal = ZERO
    money_against: Decimal = ZERO

    def add(self, check: Check, asked: Decimal, point: Decimal) -> None:
        deal = check.deal
        gain = gain_on(deal, asked)
        self.deals += 1
        self.exact += not gain
        if gain > 0:
            self.for_client += 1
            self.points_for += gain / point
            self.money_for += gain * deal.units
        elif gain < 0:
            self.against_client += 1
            self.points_against -= gain / point
            self.money_against -= gain * deal.units

    def shown(self) -> dict[str, Any]:
        money = {name: round_money(getattr(self, name), self.currency) for name in ("money_for", "money_against")}
        return asdict(self) | money


def fairness(evidence: Evidence, since: int, until: int, waiting: list[int]) -> dict[str, Any]:
    """Every ticket with a record in the span, and the `waiting` ones, which may have none. `until` is excluded."""
    verdicts: Counter[str] = Counter(dict.fromkeys(("correct", "wrong", "remedied", "cannot_tell"), 0))
    slippage: dict[tuple[str, str], Slippage] = {}
    listed, suspects, deals = [], set[Span](), 0
    tickets, requests = _subjects(evidence, since, until)
    for inquiry in chain(
        (inquiries.into_ticket(evidence, ticket) for ticket in sorted(tickets.union(waiting))),
        (inquiries.into_request(evidence, record.account, record.seq) for record in requests),
    ):
        inquiry.findings = [finding for finding in inquiry.findings if since <= finding.point.time < until]
        verdicts[inquiry.verdict] += 1
        suspects.update(span for span in inquiry.suspects if since <= span.since < until)
        if inquiry.verdict != "correct":
            listed.append(verdict_on(inquiry))
        for check in inquiry.checks:
            if since <= check.time < until:
                deals += 1
                _add_slippage(slippage, inquiry, check)
    rows = [slippage[key] for key in sorted(slippage)]
    return {
        "since": since,
        "until": until,
        "tickets": verdicts.total(),
        "deals": deals,
        "verdicts": dict(verdicts),
        "not_correct": listed,
        "suspected_spikes": [span._asdict() for span in sorted(suspects)],
        "slippage": [row.shown() for row in rows],
        "slipped": {
            name: sum(getattr(row, name) for row in rows) for name in ("exact", "for_client", "against_client")
        },
    }


def _add_slippage(slippage: dict[tuple[str, str], Slippage], inquiry: Inquiry, check: Check) -> None:
    deal, prices = check.deal, inquiry.prices
    if check.what in UNORDERED_CLOSES:
        return
    seq = next(record.seq for record in inquiry.records if record.time >= check.time)
    spec = prices.spec(deal.symbol, seq)
    order = check.what if check.what in ("entry", "sl", "tp", "stop_out") else "market"
    row = slippage.setdefault((deal.symbol, order), Slippage(deal.symbol, order, spec.instrument.quote))
    row.add(check, check.asked or price_shown(deal), spec.point)


def _subjects(evidence: Evidence, since: int, until: int) -> tuple[set[int], list[e.Record]]:
    tickets: set[int] = set()
    requests = []
    for shard in range(evidence.sources.shards):
        for record in evidence.records(shard, Search(0, since=since, until=until)):
            for event in record.events:
                if not isinstance(event, e.Posted):  # a dealer may name any number in an indemnification
                    tickets.update(tickets_of(event))
            if inquiries.is_lost_opening(record) or transfers.is_converted(record):
                requests.append(record)
    return tickets, requests


def waiting_tickets(accounts: Iterable[Account], before: int) -> list[int]:
    """The tickets whose levels a quote may have reached without leaving a record."""
    tickets: list[int] = []
    for account in accounts:
        tickets += (order.ticket for order in account.orders.values() if order.placed < before)
        tickets += (p.ticket for p in account.positions.values() if (p.sl or p.tp) and p.opened < before)
    return tickets
