"""Checks a cost that a dealer copies from a provider's statement, for the command and the API alike."""

import re

from dealdesk_common.base.decimals import is_money
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state.shard import Facts
from dealdesk_proto.hedging import BookCost

_REFERENCE = re.compile(r"[A-Za-z0-9._/-]{1,40}")


def key_of_cost(settings: Settings, facts: Facts, cost: BookCost, reference: str) -> str:
    """The key under which it is booked only once. A refusal would use the key up, so bad input is raised here."""
    providers = {*settings.providers, *facts.hedges.performance, *facts.hedges.costs}
    if cost.provider not in providers:
        raise InputError(f"unknown provider {cost.provider!r}; {nearest(cost.provider, providers)}")
    if not facts.hedges.knows_currency(facts.terms, cost.currency):
        raise InputError(f"currency: this desk has no {cost.currency[:20]}")
    if not (is_money(cost.amount, cost.currency) and cost.amount):
        raise InputError(f"amount: must not be 0, nor finer than the smallest unit of {cost.currency}")
    if not _REFERENCE.fullmatch(reference):
        raise InputError("reference: up to 40 letters, digits and . _ / -, such as the statement's date")
    return f"cost:{cost.provider}:{cost.kind}:{cost.currency}:{reference}"
