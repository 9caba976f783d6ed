"""Leverage that falls as an instrument's notional value grows, slice by slice."""

from collections.abc import Iterable
from decimal import Decimal

from dealdesk_proto.terms import NotionalTier
from dealdesk_proto.values import ZERO, Ratio


def margin_by_tiers(notional: Decimal, tiers: Iterable[NotionalTier], leverage: Ratio) -> Decimal:
    """Not yet rounded. No slice gets more than `leverage`."""
    margin = start = ZERO
    for tier in tiers:
        end = notional if tier.up_to is None else min(notional, tier.up_to)
        margin += (end - start) / min(leverage, tier.leverage)
        start = end
    return margin


def tiers_in_words(tiers: Iterable[NotionalTier]) -> str:
    words = (f"1:{tier.leverage}" + (f" up to {tier.up_to:f}" if tier.up_to else "") for tier in tiers)
    return " then ".join(words) or "no tiers"
