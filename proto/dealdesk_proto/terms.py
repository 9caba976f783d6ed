"""The broker's terms. Field names are the keys of the terms files, so these travel as maps, not arrays.

Dates and times here are in the platform's zone.
"""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Any, Literal

from msgspec import Meta, Struct

from dealdesk_proto.values import ZERO

Execution = Literal["market", "instant", "request"]
FillAt = Literal["level", "market"]
Weekday = Literal["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
Count = Annotated[int, Meta(ge=0, le=10**9)]
Leverage = Annotated[int, Meta(ge=1, le=10_000)] | Decimal  # a `Ratio`; the bounds hold for both kinds

# Plain JSON values, with decimals and dates as text.
# Tables merge key by key, None restores a key's default or removes an entry, anything else replaces.
Patch = dict[str, Any]


class Section(Struct, frozen=True, kw_only=True):
    pass


class Holiday(Section, frozen=True, kw_only=True):
    """A day on which the market is closed or, with `opens` or `closes`, has shorter hours."""

    date: dt.date
    opens: dt.time | None = None
    closes: dt.time | None = None


class SpikeFilter(Section, frozen=True, kw_only=True):
    """A quote that jumps by more than `points` waits until `confirm_ticks` more agree or `seconds` pass."""

    points: Count
    confirm_ticks: Count = 2
    seconds: Decimal = Decimal(5)


class NotionalTier(Section, frozen=True, kw_only=True):
    """The leverage for the slice of an instrument's notional value that ends at `up_to`, in the account currency.

    The last tier has no end.
    """

    leverage: Leverage
    up_to: Decimal | None = None


class Instrument(Section, frozen=True, kw_only=True):
    quote: str
    digits: Annotated[int, Meta(ge=0, le=10)]
    base: str | None = None
    description: str = ""
    asset_class: str | None = None
    contract_size: Decimal = Decimal(100_000)
    min_lots: Decimal = Decimal("0.01")
    max_lots: Decimal = Decimal(100)
    lot_step: Decimal = Decimal("0.01")
    stops_level: Count = 0
    freeze_level: Count = 0
    hedged_margin: Decimal = Decimal(50)
    margin_factor_long: Decimal = Decimal(1)
    margin_factor_short: Decimal = Decimal(1)
    max_leverage: Leverage | None = None
    swap_mode: Literal["points", "percent", "money"] = "points"
    swap_long: Decimal = ZERO
    swap_short: Decimal = ZERO
    triple_swap_day: Weekday = "Wed"
    commission_per_lot: Decimal = ZERO
    pending_life: Literal["gtc", "day"] = "gtc"
    fixed_spread: Count | None = None
    markup: Count = 0  # points off the bid and onto the ask
    execution: Execution | None = None
    expires: dt.datetime | None = None
    hours: tuple[str, ...] | None = None
    holidays: tuple[Holiday, ...] = ()
    spike_filter: SpikeFilter | None = None
    close_only: bool = False
    halted: bool = False
    halt_move_percent: Decimal | None = None  # unset is 30 for a share and otherwise 0, which allows any move
    tick_size: Decimal | None = None  # levels are multiples of it; unset, of a point
    initial_margin: Decimal | None = None  # money a lot in the quote currency, whatever the price and the leverage
    maintenance_margin: Decimal | None = None  # what a lot holds once it is open; unset, `initial_margin`
    leverage_by_notional: tuple[NotionalTier, ...] = ()
    locked_margin: Literal["percent", "larger_leg"] = "percent"
    commission_percent: Decimal = ZERO  # of a deal's value, beside `commission_per_lot`
    swap_days: tuple[Count, ...] | None = None  # the nights charged on each day from Monday; unset, `triple_swap_day`
    holiday_swap: Literal["charged", "day_before"] = "charged"


class LeverageTier(Section, frozen=True, kw_only=True):
    """The leverage for a balance in USD under `below`, or up to and including `up_to`.

    With neither, for any balance.
    """

    leverage: Leverage
    below: Decimal | None = None
    up_to: Decimal | None = None


class AccountType(Section, frozen=True, kw_only=True):
    description: str = ""
    execution: Execution = "market"
    spread: Literal["floating", "fixed"] = "floating"
    markup: Count = 0  # added to each instrument's own
    stops_on_market_order: bool = True
    limit_fill: FillAt = "market"
    stop_fill: FillAt = "market"
    gap_limit_fill: FillAt = "market"
    gap_cancel: bool = False
    gap_marks: bool = False
    gap_min_points: Count = 0
    margin_call_level: Decimal = Decimal(100)
    stop_out_level: Decimal = Decimal(50)
    levels_inclusive: bool = False
    negative_balance_protection: bool = True
    uncovered_price: Literal["larger_side", "all"] = "larger_side"
    rollover_time: dt.time = dt.time(23, 59)
    swap_to: Literal["position", "balance"] = "position"
    pending_reserve: Decimal = ZERO
    close_by: bool = True
    withdraw_with_positions: bool = True
    day_orders_unless_round_the_clock: bool = False
    quote_seconds: Decimal = Decimal(3)
    queue_seconds: Decimal = Decimal(180)
    max_quote_age: Decimal | None = None
    max_orders: Count | None = None
    max_total_lots: Decimal | None = None
    max_leverage: Leverage | None = None
    leverage_by_balance: tuple[LeverageTier, ...] = ()
    leverage_by_class: dict[str, Leverage] = {}
    one_request_at_a_time: bool = False
    max_requests_per_day: Count | None = None
    max_requests_per_trade: Count | None = None
    requests_judged_from: Count = 1000
    early_withdrawal_percent: Decimal = ZERO
    early_withdrawal_lots_per_1000: Decimal = Decimal(10)
    notice_days: Count = 0
    notice_working_days: Count = 0
    claim_filing_days: Count = 5
    claim_answer_days: Count = 5
    claims_in_money_only: bool = False
    spike_remedy_at_better_price: bool = False
    archive_after_idle_days: Count | None = None
    archive_balance_below: dict[str, Decimal] = {}  # by currency, "*" for the rest; empty for any balance
    remove_unfunded_after_working_days: Count | None = None
    instruments: dict[str, Patch] = {}  # overrides by symbol, "*" for all
    client_leverage: bool = True
    locking_needs_margin: bool = False
    restore_within_hours: Count = 24  # after that, a wrongly closed position is settled in money
    quote_tolerance: Count | None = None  # in points; a firm quote lapses while the market is further from it
    price_before_spike: Literal["minute_bar", "last_quote"] = "minute_bar"
    replacement_minutes: Count = 0  # for opening by hand, after deleting an order that failed to trigger
    own_claim_answer_days: Count | None = None  # for a claim that the broker opens; unset, `claim_answer_days`
    positions: Literal["hedging", "netting"] = "hedging"
    stop_out_close: Literal["whole", "partial"] = "whole"
    stop_out_first: Literal["largest_loss", "largest_margin", "oldest"] = "largest_loss"
    demo: bool = False  # its accounts hold play money, which is never paid out, hedged or counted as the broker's
    retail: bool = True  # its accounts count in the published share of retail accounts that lost money


class HedgeRule(Section, frozen=True, kw_only=True):
    """The first rule that matches an opening decides its book; an empty list matches anything."""

    mode: Literal["internal", "pass_through"] = "internal"
    share: Annotated[int, Meta(ge=0, le=100)] = 0  # percent of an internal deal that is hedged whatever the limit
    accounts: tuple[int, ...] = ()
    types: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()
    min_lots: Decimal | None = None
    max_lots: Decimal | None = None


class Hedging(Section, frozen=True, kw_only=True):
    rules: tuple[HedgeRule, ...] = ()
    limit_lots: dict[str, Decimal] = {}  # net exposure left unhedged, by symbol, "*" for the rest; 0 if unset


class DealingRule(Section, frozen=True, kw_only=True):
    """The first rule that matches a client's deal at the market, or request for a quote, says whether it waits."""

    mode: Literal["manual", "automatic"] = "manual"
    accounts: tuple[int, ...] = ()
    types: tuple[str, ...] = ()
    symbols: tuple[str, ...] = ()
    min_lots: Decimal | None = None
    max_lots: Decimal | None = None
    take_seconds: Decimal = Decimal(30)  # for a dealer to take it
    answer_seconds: Decimal = Decimal(30)  # and from then on, to answer it
    unanswered: Literal["execute", "refuse"] = "execute"


class Dealing(Section, frozen=True, kw_only=True):
    rules: tuple[DealingRule, ...] = ()
    confirm_beyond_percent: Decimal = Decimal("0.2")  # a dealer's price further from the last quote may be a slip
    max_daily_concession: Decimal | None = None  # USD that one dealer's prices may give clients, in each shard


class Terms(Section, frozen=True, kw_only=True):
    timezone: str = "UTC"
    currencies: tuple[str, ...] = ("USD",)  # that accounts may be kept in
    non_working_days: tuple[dt.date, ...] = ()  # the broker's own, for deadlines and notice
    instruments: dict[str, Instrument] = {}
    types: dict[str, AccountType] = {}
    hedging: Hedging = Hedging()
    dealing: Dealing = Dealing()
