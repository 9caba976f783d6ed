"""Trading, by a client or by a dealer for a client who calls.

Every answer has `outcome`, `message`, `ticket`, `operations` and `offer`. A refusal, or a requote, has status 409.
"""

from typing import Annotated, Any

from fastapi import Depends, Path
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import KEY_PATTERN, Anyone, Key, OwnOrDealing, TheOffice
from dealdesk_back_office.api.catching_up import CatchingUp
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.dealing.closing_all import Choice, Closed, ClosingAll, Which
from dealdesk_back_office.errors import not_found, refusal
from dealdesk_back_office.fields import Body, InPath, LeverageNumber, Line, Name, Number, When, Whole, maybe_time
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError
from dealdesk_proto import trading
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import OrderType, Side, kind_of

router = api_router("trading")

RequestKey = Annotated[str, Path(pattern=KEY_PATTERN, description="The request's Idempotency-Key")]


class Instruction(Body):
    why: Line = Field("", description="A dealer must give it")


class AtMarket(Instruction):
    price: Number | None = Field(None, description="The price seen, for instant execution")
    deviation: Annotated[Whole, Field(le=10**9)] = 0
    quote: Line = Field("", description="An offer's id, for execution on request")
    limit: Number | None = Field(None, description="The worst price to deal at")
    min_lots: Number | None = Field(None, description="Providers fill at least this much, or none")
    all_or_none: bool = Field(False, description="Fill or kill")


class Opening(AtMarket):
    symbol: Name
    side: Side
    lots: Number
    sl: Number | None = None
    tp: Number | None = None

    def opening(self) -> trading.Open:
        terms = (self.price, self.deviation, self.quote, self.limit, self.min_lots, self.all_or_none)
        return trading.Open(self.symbol, self.side, self.lots, self.sl, self.tp, *terms)


class Closing(AtMarket):
    lots: Number | None = Field(None, description="Left out: the whole position")

    def closing(self, ticket: int) -> trading.Close:
        terms = (self.price, self.deviation, self.quote, self.limit, self.min_lots, self.all_or_none)
        return trading.Close(ticket, self.lots, *terms)


class Stops(Instruction):
    """A field that is left out stays as it is; 0 removes it."""

    sl: Number | None = None
    tp: Number | None = None


class OrderChange(Stops):
    price: Number | None = None
    expires: When | None = None
    lots: Number | None = None
    limit: Number | None = Field(None, description="Of a stop-limit")

    def change(self, ticket: int, expires: int | None) -> trading.Modify:
        return trading.Modify(ticket, self.price, self.sl, self.tp, expires, self.lots, self.limit)


class Placing(Stops):
    symbol: Name
    kind: OrderType
    lots: Number
    price: Number
    expires: When | None = None
    day: bool = False
    limit: Number | None = Field(None, description="Of a stop-limit, whose stop is `price`")

    def placing(self, expires: int | None) -> trading.Place:
        kind = kind_of(self.kind)
        if (kind != self.kind) != (self.limit is not None):
            raise InputError("limit: a stop-limit needs one, and no other pending order has one")
        return trading.Place(self.symbol, kind, self.lots, self.price, self.sl, self.tp, expires, self.day, self.limit)


class DeletingAll(Instruction):
    symbol: Name | None = None
    side: Side | None = None


class ClosingMany(DeletingAll):
    which: Which = Field("all", description="Winning and losing go by profit and swap together, when the call comes")


class Trailing(Instruction):
    points: Whole = Field(description="0 stops trailing")


class ClosingBy(Instruction):
    by: Whole


class OfSymbol(Instruction):
    symbol: Name


class Asking(OfSymbol):
    lots: Number


class Accepting(Instruction):
    offer: Name


class Leverage(Instruction):
    leverage: LeverageNumber


class _Dealing:
    def __init__(self, office: Office, caller: Caller, number: int, key: str | None) -> None:
        self.office, self.caller, self.number, self._key = office, caller, number, key

    def time(self, expires: str | None) -> int | None:
        return maybe_time(expires, self.office.state.market.zone, "expires")

    def _why(self, body: Instruction | None) -> str:
        self.caller.account(self.office, self.number)
        why = body.why if body else ""
        if self.caller.is_staff and not why:
            raise InputError("why: a dealer says why they act for a client")
        return why

    async def __call__(self, action: trading.TradingAction, body: Instruction | None) -> views.View:
        request = self.caller.request(self.number, action, self._why(body), self._key)
        return views.answer(await self.office.submit(request))

    async def close_all(self, body: ClosingMany) -> Closed:
        why, choice = self._why(body), Choice(body.which, body.symbol, body.side)
        await self.office.part(CatchingUp).wait()  # or a position just opened over FIX could be missed
        account = self.office.account(self.number)
        return await self.office.part(ClosingAll).close(self.caller, account, choice, why, self._key)


async def _dealing(office: TheOffice, caller: OwnOrDealing, number: InPath, key: Key = None) -> _Dealing:
    return _Dealing(office, caller, number, key)


Deal = Annotated[_Dealing, Depends(_dealing)]


@router.post("/accounts/{number}/positions")
async def open_position(deal: Deal, body: Opening) -> Any:
    """Opens a position at the market. A requote is status 409 with an `offer`, to accept before its `until`."""
    return await deal(body.opening(), body)


@router.post("/accounts/{number}/positions/{ticket}/close")
async def close_position(deal: Deal, ticket: InPath, body: Closing | None = None) -> Any:
    body = body or Closing.model_construct()
    return await deal(body.closing(ticket), body)


@router.patch("/accounts/{number}/positions/{ticket}")
async def modify_position(deal: Deal, ticket: InPath, body: Stops) -> Any:
    return await deal(trading.Modify(ticket, sl=body.sl, tp=body.tp), body)


@router.post("/accounts/{number}/positions/{ticket}/trail")
async def trail_position(deal: Deal, ticket: InPath, body: Trailing) -> Any:
    return await deal(trading.Trail(ticket, body.points), body)


@router.post("/accounts/{number}/positions/{ticket}/close-by")
async def close_by(deal: Deal, ticket: InPath, body: ClosingBy) -> Any:
    return await deal(trading.CloseBy(ticket, body.by), body)


@router.post("/accounts/{number}/close-all-by")
async def close_all_by(deal: Deal, body: OfSymbol) -> Any:
    return await deal(trading.CloseAllBy(body.symbol), body)


@router.post("/accounts/{number}/close-all")
async def close_all(deal: Deal, body: ClosingMany) -> Any:
    """Closes every position, or the winning or losing ones, at the market. One call takes the oldest 1,000.

    `positions` has each one's outcome, and `detail` says how many stayed open. It is refused if all of them did. A
    repeat with the same key gets the same answer, and leaves newer positions alone.
    """
    noted, outcomes, beyond = await deal.close_all(body)
    each = {ticket: views.outcome_view(record) for ticket, record in outcomes.items()}
    # A position that its stop closed in the meantime is gone, which is what was asked.
    kept = [view for view in each.values() if view["outcome"] not in (Reason.DONE, Reason.UNKNOWN_TICKET)]
    causes = [*dict.fromkeys(view["message"] for view in kept), *(["Send it again for the rest"] if beyond else [])]
    detail = f"{len(kept) + beyond} of {len(each) + beyond} not closed: {'; '.join(causes)}" if causes else ""
    answer = views.outcome_view(noted) | {
        "detail": detail,
        "operations": [operation for view in each.values() for operation in view["operations"]],
        "positions": [
            {"ticket": t, **{key: v[key] for key in ("outcome", "message", "detail")}} for t, v in each.items()
        ],
    }
    if kept and len(kept) == len(each):
        error = refusal(kept[0]["outcome"], kept[0]["detail"])
        error.more = answer | {"outcome": kept[0]["outcome"]}
        raise error
    return answer


@router.post("/accounts/{number}/orders")
async def place_order(deal: Deal, body: Placing) -> Any:
    return await deal(body.placing(deal.time(body.expires)), body)


@router.patch("/accounts/{number}/orders/{ticket}")
async def modify_order(deal: Deal, ticket: InPath, body: OrderChange) -> Any:
    return await deal(body.change(ticket, deal.time(body.expires)), body)


@router.delete("/accounts/{number}/orders/{ticket}")
async def delete_order(deal: Deal, ticket: InPath, body: Instruction | None = None) -> Any:
    return await deal(trading.Delete(ticket), body)


@router.post("/accounts/{number}/delete-orders")
async def delete_orders(deal: Deal, body: DeletingAll) -> Any:
    """Every pending order, or those of one instrument or side. `detail` names any that had to stay."""
    return await deal(trading.DeleteAll(body.symbol or "", body.side), body)


@router.post("/accounts/{number}/quote")
async def request_quote(deal: Deal, body: Asking) -> Any:
    """For execution on request: pass the offer's `id` as `quote` when opening or closing."""
    return await deal(trading.RequestQuote(body.symbol, body.lots), body)


@router.post("/accounts/{number}/accept")
async def accept_requote(deal: Deal, body: Accepting) -> Any:
    return await deal(trading.Accept(body.offer), body)


@router.post("/accounts/{number}/leverage")
async def set_leverage(deal: Deal, body: Leverage) -> Any:
    return await deal(trading.SetLeverage(body.leverage), body)


@router.post("/accounts/{number}/requests/{target}/cancel")
async def cancel_request(deal: Deal, target: RequestKey, body: Instruction | None = None) -> Any:
    """Withdraws one's own request while it waits in the queue."""
    return await deal(trading.CancelRequest(deal.caller.request_id(target)), body)


@router.get("/accounts/{number}/requests/{target}")
async def show_request(office: TheOffice, caller: Anyone, number: InPath, target: RequestKey) -> Any:
    """The outcome of one's own request, after a lost answer. It is `accepted` while in the queue."""
    caller.account(office, number)
    request_id, shard = caller.request_id(target), office.shard_of(number)
    was_queued = office.outbox.holds(shard, request_id)
    record = await office.lookup(request_id, shard)
    if record and record.account == number:
        return views.outcome_view(record)
    if was_queued:
        return {"outcome": "accepted", "request": request_id}
    raise not_found(f"request {target} in the log of account {number}")
