"""Presents an inquiry to people and scripts: the ticket's life, the terms then in force, the ticks and the verdict."""

from contextlib import suppress
from copy import copy
from decimal import Decimal
from itertools import islice
from typing import Any

from dealdesk_analysis.disputes import descriptions, previews
from dealdesk_analysis.disputes.backing import BackingStatus, Testimony
from dealdesk_analysis.disputes.evidence import Point, point_of
from dealdesk_analysis.disputes.findings import RULES, Finding, Inquiry
from dealdesk_analysis.disputes.judge import is_remedy
from dealdesk_common.base.errors import NotFoundError, RefusalError
from dealdesk_common.rules.levels import watched
from dealdesk_common.rules.rates import NoRateError
from dealdesk_engine.remedies.drafts import Draft
from dealdesk_engine.remedies.ticket_history import history_of
from dealdesk_proto import events as e
from dealdesk_proto.entries import tickets_of
from dealdesk_proto.values import ZERO

TICKS_BEFORE = 120
TICKS_AFTER = 60
TRAILING_LINES_MAX = 3  # of a longer run of moves, the first and the last are told

_TYPE_TERMS = ("limit_fill", "stop_fill", "gap_limit_fill", "gap_cancel", "gap_min_points", "stop_out_level")
_MORE_TERMS = ("stop_out_close", "stop_out_first", "spread", "max_quote_age", "claims_in_money_only")
_BACKING_WORDS: dict[BackingStatus, str] = {
    "stood_by": "The providers stood by our quote.",
    "jump": "The providers had left our quote.",
    "frozen": "Our quote came from a provider that had stood still while the market moved.",
    "stale": "No provider had stated our quote lately.",
    "unknown": "The quote base does not hold the providers' raw quotes of that moment, so ours is unchecked.",
}


def explain(
    inquiry: Inquiry, *, with_remedy: bool = True, deal: int | None = None, record: int | None = None
) -> dict[str, Any]:
    """The chart and the terms are those of the ticket's deal or record that is named, if one is."""
    prices, focus = inquiry.prices, _focus(inquiry, deal, record)
    findings = [shown_finding(inquiry, finding) for finding in inquiry.findings]
    remedy, problem = None, ""
    if with_remedy and inquiry.open_findings:
        try:
            plan = previews.plan([(inquiry, inquiry.open_findings[0])], prices.evidence.now)
            remedy = previews.shown(plan) | {"token": previews.token_of([plan], prices.evidence.now)}
        except (NotFoundError, RefusalError, NoRateError) as error:
            problem = str(error)
    is_listed = prices.is_listed(inquiry.symbol, focus.seq)
    return {
        "ticket": inquiry.history.ticket,
        "record": inquiry.records[0].seq,
        "account": inquiry.account,
        "currency": prices.currency,
        "symbol": inquiry.symbol,
        "timezone": prices.setting.terms[-1][1].timezone,
        "verdict": inquiry.verdict,
        "summary": summary(inquiry, findings),
        "findings": findings,
        "doubts": inquiry.doubts,
        "remarks": inquiry.remarks,
        "suspected_spikes": [span._asdict() for span in inquiry.suspects],
        "deals": [
            {"deal": c.deal.number, "time": c.time, "side": c.deal.side, "price": c.deal.price, "words": c.words}
            | {"providers": _providers(c.testimony)}
            for c in inquiry.checks
        ],
        "life": _life(inquiry),
        "terms": _terms(inquiry, focus) if is_listed else {},
        "chart": _chart(inquiry, focus) if is_listed else None,
        "remedy": remedy,
        "no_remedy": problem,
    }


def _providers(testimony: Testimony | None) -> dict[str, Any] | None:
    """The providers' last quotes, before markup. None if the deal's price did not depend on them."""
    if testimony is None:
        return None
    backing = testimony.backing
    return {
        "standing": backing.status,
        "words": _BACKING_WORDS[backing.status],
        "symbol": backing.quote.symbol,
        "time": backing.time,
        "quotes": [
            {"provider": raw.source, "time": raw.time, "bid": raw.bid, "ask": raw.ask, "near": is_near}
            for raw, is_near in testimony.last_words
        ],
    }


def without_names(told: dict[str, Any]) -> dict[str, Any]:
    """Hides the names of the broker's staff and providers, for showing to a client."""
    aliases: dict[str, str] = {}
    for deal in told["deals"]:
        for quote in deal["providers"]["quotes"] if deal["providers"] else ():
            quote["provider"] = aliases.setdefault(quote["provider"], f"Provider {len(aliases) + 1}")
    return told | {"life": [line | {"by": ""} for line in told["life"]]}


def shown_finding(inquiry: Inquiry, finding: Finding) -> dict[str, Any]:
    """`points` and `amount` are what the client lost by the price; negative, what they gained."""
    prices, deal, fair = inquiry.prices, finding.deal, finding.fair_price
    points, amount = None, finding.owed
    if deal and fair is not None:
        spec = prices.spec(inquiry.symbol, finding.point.seq)
        points = ((deal.price - fair) if deal.side == "buy" else (fair - deal.price)) / spec.point + ZERO
        as_dealt = history_of(deal.ticket, (record for record in inquiry.records if not is_remedy(record)))
        with suppress(NoRateError):
            draft = Draft(as_dealt, prices.group([inquiry.symbol], finding.point), prices.currency)
            amount = next(draft.difference(each, fair) for each in as_dealt.deals if each.deal.number == deal.number)
    return {
        "id": finding.id,
        "kind": finding.kind,
        "cause": finding.cause,
        "rule": RULES[finding.kind],
        "time": finding.point.time,
        "words": finding.words,
        "deal": deal and deal.number,
        "price": deal and deal.price,
        "due_price": fair,
        "points": points,
        "amount": amount,
        "barred": finding.barred,
        "remedied_in": finding.remedied_in or None,
    }


def verdict_on(inquiry: Inquiry) -> dict[str, Any]:
    findings = [shown_finding(inquiry, finding) for finding in inquiry.findings]
    about = {"ticket": inquiry.history.ticket, "record": inquiry.records[0].seq, "account": inquiry.account}
    return about | {"verdict": inquiry.verdict, "summary": summary(inquiry, findings), "findings": findings}


def summary(inquiry: Inquiry, findings: list[dict[str, Any]]) -> str:
    verdict = inquiry.verdict
    if verdict == "correct":
        spike = " on the quotes as they stand, but one of them looks like a spike" if inquiry.suspects else ""
        if inquiry.is_unchecked:
            unchecked = "The providers' raw quotes are missing, so it was not held against theirs."
            return f"Correct{spike or ' on the published quotes'}. {unchecked}"
        return f"Correct{spike}."
    if verdict == "cannot_tell":
        return f"Cannot tell. {inquiry.doubts[0]}"
    if verdict == "remedied":
        return f"Remedied, in record {max(finding.remedied_in for finding in inquiry.findings)}."
    first = min((each for each in findings if not each["remedied_in"]), key=lambda each: bool(each["barred"]))
    size = ""
    if first["amount"] or (first["points"] and first["amount"] is not None):
        way = "against the client" if (first["points"] or first["amount"]) > 0 else "in the client's favour"
        points = f"{abs(first['points']):.0f} points, " if first["points"] else ""
        size = f" by {points}{abs(first['amount']):f} {inquiry.prices.currency} {way}"
    barred = f" No remedy is due: {first['barred']}." if first["barred"] else ""
    return f"Wrong{size}. The rule: {first['rule'][0].lower()}{first['rule'][1:]}.{barred}"


def _deals_in(record: e.Record) -> list[int]:
    return [event.deal.number for event in record.events if isinstance(event, (e.Opened, e.Closed))]


def _focus(inquiry: Inquiry, deal: int | None, seq: int | None) -> Point:
    """The moment in dispute: the one asked about, else a fault's, else the last deal's, else the last record's."""
    if deal is not None or seq is not None:
        for record in inquiry.records:
            if seq in (None, record.seq) and deal in (None, *_deals_in(record)):
                return point_of(record)
        named = f"record {seq}" if deal is None else f"deal {deal}"
        raise NotFoundError(f"ticket {inquiry.history.ticket} has no {named}")
    for finding in (*inquiry.open_findings, *inquiry.findings):
        return finding.point
    deals = list(filter(_deals_in, inquiry.records))
    return point_of((deals or inquiry.records)[-1])


def _life(inquiry: Inquiry) -> list[dict[str, Any]]:
    ticket, lines = inquiry.history.ticket, list[dict[str, Any]]()
    trailed = 0
    for record in inquiry.records:
        request = record.request
        line = {"time": record.time, "record": record.seq, "by": request.actor if request else ""}
        if refused := descriptions.refused(record):
            lines.append(line | {"time": request.received if request else record.time, "words": refused})
        for event in record.events:
            named = (event.body.get("ticket", -1),) if isinstance(event, e.Noted) else tickets_of(event)
            if (ticket and named and ticket not in named) or not (
                text := descriptions.told(event, inquiry.prices.currency)
            ):
                continue
            trailed = trailed + 1 if isinstance(event, e.PositionChanged) and event.cause == "trailing" else 0
            if trailed > TRAILING_LINES_MAX:
                lines[-2:] = [lines[-1] | {"words": f"The trailing stop moved {trailed - 2} times more"}]
            lines.append(line | {"words": text, "by": descriptions.dealer_in(event) or line["by"]})
    return lines


def _terms(inquiry: Inquiry, focus: Point) -> dict[str, Any]:
    prices = inquiry.prices
    terms, spec = prices.terms_at(focus.seq), prices.spec(inquiry.symbol, focus.seq)
    instrument = spec.instrument
    return {
        "type": prices.profile.type_at(focus.seq),
        "in_force_since": prices.setting.terms_at(focus.seq)[0].time,
        "execution": spec.execution,
        **{name: getattr(terms, name) for name in (*_TYPE_TERMS, *_MORE_TERMS)},
        "markup": terms.markup + instrument.markup,
        "fixed_spread": instrument.fixed_spread if terms.spread == "fixed" else None,
        **{name: getattr(instrument, name) for name in ("stops_level", "freeze_level", "commission_per_lot")},
        "commission_percent": instrument.commission_percent,
    }


def _chart(inquiry: Inquiry, focus: Point) -> dict[str, Any]:
    """The client's own bid and ask, tick by tick, around the moment in dispute."""
    prices, symbol = inquiry.prices, inquiry.symbol
    spec = prices.spec(symbol, focus.seq)
    ticks: list[dict[str, Any]] = []
    before = list(islice(prices.evidence.backwards(symbol, focus.time), TICKS_BEFORE))
    after = list(islice(prices.evidence.forwards(symbol, focus.time + 1), TICKS_AFTER))
    spec.last_quote.halted, breaks = False, prices.breaks(symbol)
    for quote in (*reversed(before), *after):
        last_quote = copy(spec.last_quote)  # so that no quote is judged against the one before
        if last_quote.take(quote):
            state = "struck" if quote.struck else "ignored" if breaks.holding(quote) else "" if quote.seq else "filled"
            ticks.append({"time": quote.time, "bid": last_quote.bid, "ask": last_quote.ask, "state": state})
    records = [record for record in inquiry.records if record.seq < focus.seq or record.time < focus.time]
    history = history_of(inquiry.history.ticket, records)
    item = history.position or history.order
    levels = [
        {"name": _level_name(kind, is_order=history.order is not None), "price": level}
        for kind, level in (watched(item) if item else ())
    ]
    ticks = _on_one_scale(ticks, focus.time, spec.point, [each["price"] for each in levels])
    first, last = (ticks[0]["time"], ticks[-1]["time"]) if ticks else (focus.time, focus.time)
    spots = [(f"deal {check.deal.number}", check.time, check.deal.price) for check in inquiry.checks]
    spots += [("due", finding.point.time, finding.due.price) for finding in inquiry.findings if finding.due]
    last = max(last, focus.time)
    marks = [{"name": name, "time": time, "price": price} for name, time, price in spots if first <= time <= last]
    return {"digits": spec.instrument.digits, "focus": focus.time, "ticks": ticks, "levels": levels, "marks": marks}


def _on_one_scale(ticks: list[dict[str, Any]], focus: int, point: Decimal, levels: list[Any]) -> list[dict[str, Any]]:
    """Ends the chart where another move is so large that it would flatten the one in dispute."""
    if not ticks:
        return ticks
    middle = max(0, sum(tick["time"] <= focus for tick in ticks) - 1)
    near = ticks[max(0, middle - 1) : middle + 2]
    calm = next((tick for tick in reversed(ticks[:middle]) if tick["state"] != "struck"), near[0])
    prices = [tick[side] for tick in (calm, ticks[middle], near[-1]) for side in ("bid", "ask")]
    room = max(2 * (max(prices) - min(prices)), 300 * point, *(abs(level - prices[0]) for level in levels))
    far = [place for place, tick in enumerate(ticks) if not min(prices) - room <= tick["bid"] <= max(prices) + room]
    start = max((place + 1 for place in far if place < middle), default=0)
    return ticks[start : min((place for place in far if place > middle), default=len(ticks))]


def _level_name(kind: str, *, is_order: bool) -> str:
    return kind.replace("_", " ") if is_order else "take profit" if kind.endswith("limit") else "stop loss"
