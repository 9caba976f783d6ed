"""Remedies. Nothing is rewritten: each is a new entry that names the old."""

from collections.abc import Callable
from typing import Any

from dealdesk_common.rules.money import is_money
from dealdesk_execution.journal import AccountStep
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import Indemnify


def indemnify(step: AccountStep, action: Indemnify) -> Reason:
    if not is_money(action.amount, step.currency):
        return Reason.INVALID_AMOUNT
    step.post("indemnification", action.amount, action.ticket, comment="Indemnification")
    return Reason.DONE


HANDLERS: dict[type, Callable[[AccountStep, Any], Reason]] = {Indemnify: indemnify}
