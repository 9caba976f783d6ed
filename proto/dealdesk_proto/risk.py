"""Questions that risk-margin answers about its shard. An answer repeats its question's `id`."""

from decimal import Decimal

from dealdesk_proto.values import Tagged, Value


class MarginStatus(Value, frozen=True):
    account: int
    currency: str
    equity: Decimal
    margin: Decimal
    margin_level: Decimal | None
    stop_out_level: Decimal
    margin_call: bool


class ShowNearest(Tagged, frozen=True):
    id: int
    limit: int = 50


class NearestShown(Tagged, frozen=True):
    """The accounts nearest to stop-out, nearest first."""

    id: int
    accounts: list[MarginStatus]


RiskMessage = ShowNearest | NearestShown
