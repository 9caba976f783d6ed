"""Judges requests that were logged but never processed, and orders placed or changed against the rules.

The engine decides both: the request is run again on a copy of the account as it then was.
"""

from msgspec.structs import replace

from dealdesk_analysis.disputes.course import Due, opened_alone
from dealdesk_analysis.disputes.descriptions import asked_for, quoted, when
from dealdesk_analysis.disputes.evidence import Point
from dealdesk_analysis.disputes.findings import Finding
from dealdesk_analysis.disputes.prices import Prices, Scene
from dealdesk_analysis.disputes.trials import account_at, empty_account, holding, trial_on
from dealdesk_engine.remedies.drafts import reduced
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto import trading
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import REMEDY_TOPIC
from dealdesk_proto.requests import Request
from dealdesk_proto.values import ZERO, Order, Position

_FAULT = "unprocessed:"  # followed by the number of the request's record
_NEVER_PROCESSED = (Reason.TIMED_OUT, Reason.INTERNAL_ERROR)
_CAN_BE_CARRIED_OUT = (trading.Open, trading.Close, trading.Place, trading.Modify, trading.Delete, trading.Trail)
_BREACHES = (Reason.MARKET_CLOSED, Reason.HALTED, Reason.OFF_QUOTES, Reason.FROZEN, Reason.INVALID_STOPS)


def is_unprocessed(record: e.Record) -> bool:
    action = record.request and record.request.action
    return record.outcome in _NEVER_PROCESSED and isinstance(action, _CAN_BE_CARRIED_OUT)


def breach(prices: Prices, record: e.Record, scene: Scene, before: Position | Order | None) -> str:
    """Why the record's placing, change or deletion is against the rules at these prices, if it is."""
    if record.request is None:
        return ""
    answer = _put(trial_on(prices, scene, holding(empty_account(prices, scene.point), before)), record.request)
    if answer.outcome not in _BREACHES:
        return ""
    return f"the rules refuse it ({quoted(scene)}): {_why(answer)}" if scene.quote else _why(answer)


def judge_attempt(
    prices: Prices, record: e.Record, symbol: str, point: Point, item: Position | Order | None
) -> Finding | str:
    """Returns the fault, or why the request would have failed anyway. `item` is its ticket at the time of receipt."""
    request = record.request
    assert request
    if not prices.is_listed(symbol, point.seq):
        return Reason.UNKNOWN_SYMBOL.words.lower()
    scene, account = prices.scene(symbol, point), holding(account_at(prices, point.time, record.seq), item)
    others = _carried_out_beside(prices, record) if item is None else []
    trial = trial_on(prices, scene, account, (getattr(other.action, "symbol", "") for other in others))
    for other in others:
        _put(trial, other)
    answer = _put(trial, request)
    if answer.outcome is not Reason.DONE:
        return _why(answer)
    words = (
        f"The request to {asked_for(request.action)} was received at {when(point.time, prices.zone)} "
        f"({quoted(scene)}) and never processed."
    )
    finding = Finding(f"{_FAULT}{record.seq}", "unprocessed", point, words)
    if opened := opened_alone(answer.events, 0):
        finding.instead, finding.fair_price = opened, opened.open_price
        finding.due = Due("entry", None, opened.open_price, "market", scene, opened)
        return finding
    for event in answer.events:
        if isinstance(event, e.Closed):
            part = reduced(event.position, event.position.units - event.deal.units, ZERO)
            finding.due = Due("client", None, event.deal.price, "market", scene, part)
            finding.fair_price = event.deal.price
        elif isinstance(event, e.Placed):
            finding.instead = replace(event.order, ticket=0)
        elif isinstance(event, (e.PositionChanged, e.OrderChanged)):
            finding.instead = event.after
    return finding


def _put(trial: Trial, request: Request) -> e.Record:
    return trial.ask(request.account, request.action, request.origin, request.ref)


def _why(answer: e.Record) -> str:
    assert answer.outcome
    words = answer.outcome.words
    return f"{words[0].lower()}{words[1:]}{f' ({answer.detail})' if answer.detail else ''}"


def _carried_out_beside(prices: Prices, record: e.Record) -> list[Request]:
    """The openings that were queued with this one and were remedied before it. They have used up margin."""
    assert record.request
    evidence, found = prices.evidence, []
    remedies = evidence.records(prices.shard, Search(0, record.account, topic=REMEDY_TOPIC))
    notes = (event for each in remedies for event in each.events if isinstance(event, e.Noted))
    for fault in (name for note in notes for name in note.body["fault"].split() if name.startswith(_FAULT)):
        seq = int(fault.removeprefix(_FAULT))
        if seq == record.seq:
            break
        for other in evidence.records(prices.shard, Search(0, record.account, after=seq - 1, before=seq + 1)):
            asked = other.request
            is_opening = asked and isinstance(asked.action, (trading.Open, trading.Place))
            if asked and is_opening and asked.received <= record.time and record.request.received <= other.time:
                found.append(asked)
    return found
