"""Puts the hedger's dealings with providers on the record."""

from collections.abc import Callable
from typing import Any

from dealdesk_execution.journal import Step
from dealdesk_proto.hedging import HedgeSent, SendHedge
from dealdesk_proto.reasons import Reason


def send_hedge(step: Step, action: SendHedge) -> Reason:
    step.emit(HedgeSent(action.order))
    return Reason.DONE


HANDLERS: dict[type, Callable[[Step, Any], Reason]] = {SendHedge: send_hedge}
