"""Instruments and prices as an account's type has them, charts, and what an order would cost."""

from decimal import Decimal
from typing import Annotated, Any

from fastapi import Depends, Query, Response
from msgspec.structs import asdict, replace

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.dealing.specifications import Specifications
from dealdesk_back_office.errors import ApiError, not_found, refusal
from dealdesk_back_office.fields import InPath, Line, Name, Number, When, Whole, maybe_time
from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.times import DAY, MINUTE
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.rules import amounts
from dealdesk_common.rules.holdings import NOTHING, margin_of, margin_to_open
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_common.rules.netting import lots_closed, position_in
from dealdesk_common.runtime import clock
from dealdesk_engine.trading.deals import units_in
from dealdesk_engine.trial.trial import affords
from dealdesk_proto.history import BarsFound, FindBars, FindQuotes, QuotesFound
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Position, Side

router = api_router("prices")

Count = Annotated[int, Query(ge=1, le=5_000)]


async def _group(
    office: TheOffice,
    caller: Anyone,
    account: Annotated[Whole | None, Query(description="Left out: the client's first")] = None,
    type: Annotated[Line, Query(description="For the staff, in place of an account")] = "",
) -> Group:
    groups = office.state.market.groups
    if account is None and caller.is_staff:
        if (name := type or min(groups, default="")) not in groups:
            raise not_found(f"account type {name}; {nearest(name, groups)}")
        return groups[name]
    if account is None:
        own = (a for a in map(office.find_account, caller.login.accounts) if a and a.status != "archived")
        account = next((each.number for each in own), 0)
    return office.book_of(account).group(caller.account(office, account))


TheGroup = Annotated[Group, Depends(_group)]


def _spec(group: Group, symbol: str) -> SymbolSpec:
    if symbol not in group.specs:
        raise ApiError(404, Reason.UNKNOWN_SYMBOL, f"there is no symbol {symbol}; {nearest(symbol, group.specs)}")
    return group.specs[symbol]


@router.get("/instruments")
async def list_instruments(group: TheGroup) -> Any:
    """Lists the instruments with the account type's own terms."""
    terms = {key: value for key, value in asdict(group.terms).items() if key not in ("markup", "instruments")}
    items = [views.instrument_view(spec) for spec in group.specs.values()]
    return {"account_type": group.name, "terms": terms, "items": items, "next": None}


@router.get("/instruments/{symbol:path}")
async def show_instrument(group: TheGroup, symbol: str) -> Any:
    return views.instrument_view(_spec(group, symbol))


@router.get("/specifications")
async def show_specifications(office: TheOffice, group: TheGroup) -> Any:
    """The account type's contract specifications, with the `calendar` of what is coming, nearest first."""
    return Response(office.part(Specifications).json_of(group.name, clock.now()), media_type="application/json")


@router.get("/prices")
async def list_prices(group: TheGroup) -> Any:
    now = clock.now()
    items = [views.price_view(spec, now) for spec in group.specs.values()]
    return {"account_type": group.name, "time": now, "items": items, "next": None}


@router.get("/bars")
async def list_bars(
    office: TheOffice,
    group: TheGroup,
    symbol: Name,
    minutes: Annotated[int, Query(ge=1, le=10_080)] = 1,
    since: When | None = None,
    until: When | None = None,
    limit: Count = 300,
) -> Any:
    """The span's newest bars, oldest first. They show the account type's bid, at today's markup."""
    spec, zone = _spec(group, symbol), office.state.market.zone
    end, start = maybe_time(until, zone, "until") or clock.now(), maybe_time(since, zone, "since")
    if start is None:
        start = max(0, end - 2 * limit * minutes * MINUTE - 4 * DAY)  # enough to span weekends
    found = await office.ask(
        office.topology.copies(QUOTE_GATEWAY), FindBars(0, symbol, start, end, minutes, limit), BarsFound
    )
    if found.error:
        raise InputError(found.error)
    prices, markup = ("open", "high", "low", "close"), spec.last_quote.markup
    bars = [replace(b, **{p: views.on_grid(spec, getattr(b, p) - markup) for p in prices}) for b in found.bars]
    return {"symbol": symbol, "minutes": minutes, "items": bars, "next": None}


@router.get("/ticks")
async def list_ticks(
    office: TheOffice,
    caller: Staff,
    symbol: Name,
    since: When,
    until: When | None = None,
    raw: Annotated[bool, Query(description="What the providers sent, in place of what was published")] = False,
    cursor: When | None = None,
    limit: Count = 1_000,
) -> Any:
    """Lists ticks from the quote base, before any markup, including those that were struck."""
    zone = office.state.market.zone
    start, end = maybe_time(cursor or since, zone, "since") or 0, maybe_time(until, zone, "until") or clock.now()
    found = await office.ask(
        office.topology.copies(QUOTE_GATEWAY),
        FindQuotes(0, symbol, start, end, limit, struck=True, raw=raw),
        QuotesFound,
    )
    if found.error:
        raise InputError(found.error)
    return {
        "items": found.quotes,
        "holes": found.holes,
        "mends": found.mends,
        "next": str(found.more) if found.more else None,
    }


@router.get("/accounts/{number}/margin", tags=["trading"])
async def preview_order(
    office: TheOffice,
    caller: Anyone,
    number: InPath,
    symbol: Name,
    side: Side,
    lots: Annotated[Number, Query(gt=0, le=10**9)],
    price: Annotated[Number | None, Query(gt=0, description="A pending order's level")] = None,
) -> Any:
    """What opening would take now. `margin` is what it adds, and is negative where it locks an opposite position.

    On a netting account, `closes` is the lots of the opposite position that it would close first.
    `margin_to_open` must be free as well, but is not held: it is the initial margin less the maintenance margin.
    `enough` is whether the volume would pass the margin check and the account's limits at the current price.
    """
    account, book = caller.account(office, number), office.book_of(number)
    group, currency = book.group(account), account.currency
    spec = _spec(group, symbol)
    if spec.last_quote.quote is None:
        raise refusal(Reason.OFF_QUOTES)
    at, units = price or spec.last_quote.price(side), lots * spec.instrument.contract_size
    position = amounts.opened_at(group, currency, Position(0, symbol, side, lots, units, at, at, 0), at, 0)
    held = book.holdings(account).get(symbol, NOTHING)
    netted = position_in(group, account.positions.values(), symbol)
    closes = lots_closed(netted, side, lots)
    opening = replace(position, lots=lots - closes, units=(lots - closes) * spec.instrument.contract_size)
    left = held
    if netted and closes:
        left = held.changed(replace(netted, lots=closes, units=units_in(netted, closes)), -1)
    before, after = (margin_of(group, spec, currency, account.leverage, h) for h in (held, left.changed(opening, 1)))
    commission = amounts.deal_commission(group, spec, currency, lots, at)
    spread = Decimal(0) if price else amounts.floating_profit(group, currency, opening)
    free = views.money_of(office, account)["free_margin"] - (after - before) + commission + spread
    return {
        "currency": currency,
        "price": views.on_grid(spec, at),
        "margin": after - before,
        "margin_to_open": margin_to_open(spec, currency, opening),
        "closes": closes,
        "commission": commission,
        "spread": spread,
        "reserve": amounts.pending_reserve(group, currency, lots if price else Decimal(0)),
        "point_value": amounts.converted(group, spec, currency, spec.point * units, at),
        "free_margin_after": free,
        "enough": affords(book, account, clock.now(), symbol, side, lots),
    }
