"""Turns a scenario's steps into the actions that they ask of the desk."""

from collections.abc import Mapping
from typing import cast

from dealdesk_common.base.times import micros
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.overrides import halting
from dealdesk_proto import office, trading
from dealdesk_proto.requests import Action
from dealdesk_proto.values import ZERO, OrderType, Side, kind_of
from dealdesk_tools.replay.scenario import Step

FOR_THE_SHARD = frozenset({"dividend", "split", "delist", "halt", "resume"})
BY_A_DEALER = FOR_THE_SHARD | {"deposit", "credit"}
NO_TICKET = 0


def action_of(step: Step, tickets: Mapping[str, int], requests: Mapping[str, str], market: Market) -> Action:
    """`tickets` and `requests` go by step id. An id that made nothing is left for the desk to refuse."""
    ticket, lots = tickets.get(step.of, NO_TICKET), step.lots or ZERO
    offer = step.quote and requests.get(step.quote, "none")
    # 0 would mean no expiry, so the first moment of 1970 is passed as the one before it.
    expires = (micros(step.expires, market.zone) or -1) if step.expires else None
    if step.do in ("buy", "sell"):
        side = cast(Side, step.do)
        return trading.Open(step.symbol, side, lots, step.sl, step.tp, step.price, step.deviation, offer, step.limit)
    if step.do.endswith(("_limit", "_stop")):
        kind = kind_of(cast(OrderType, step.do))
        return trading.Place(step.symbol, kind, lots, step.price or ZERO, step.sl, step.tp, expires, limit=step.limit)
    if step.do in ("halt", "resume"):
        return _halt_or_resume(step, market)
    others: dict[str, Action] = {
        "close": trading.Close(ticket, step.lots, step.price, step.deviation, offer, step.limit),
        "close_by": trading.CloseBy(ticket, tickets.get(step.by, NO_TICKET)),
        "close_all_by": trading.CloseAllBy(step.symbol),
        "modify": trading.Modify(ticket, step.price, step.sl, step.tp, expires, step.lots, step.limit),
        "delete": trading.Delete(ticket),
        "trail": trading.Trail(ticket, step.points),
        "request_quote": trading.RequestQuote(step.symbol, lots),
        "accept": trading.Accept(requests.get(step.of, "none")),
        "leverage": trading.SetLeverage(step.value),
        "deposit": office.Deposit(step.amount),
        "withdraw": office.Withdraw(step.amount),
        "credit": office.Credit(step.amount),
        "dividend": office.Dividend(step.symbol, step.long, step.short),
        "split": office.Split(step.symbol, step.ratio),
        "delist": office.Delist(step.symbol),
    }
    return others[step.do]


def _halt_or_resume(step: Step, market: Market) -> Action:
    halted = step.do == "halt"
    if step.symbol not in market.terms.instruments:
        return office.ChangeTerms({"instruments": {step.symbol: {"halted": halted}}}, emergency=True)
    return office.ChangeTerms(halting(market, step.symbol, halted=halted), emergency=True)
