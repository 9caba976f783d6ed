"""The dealers' queue, and deals at a price that a dealer names.

An answer to a request is `done` once the client has been told. Its `detail` says what they were told, since a confirmed
request can still fail a check.
"""

from typing import Annotated, Any

from fastapi import Depends
from msgspec.structs import asdict, replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import ForDealing, Key, Staff, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.paging import Page, log_page
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.dealing import referrals
from dealdesk_back_office.errors import forbidden, refusal
from dealdesk_back_office.fields import (
    Body,
    Cursor,
    InPath,
    Limit,
    Line,
    Name,
    Number,
    Reasoned,
    When,
    Whole,
    maybe_time,
)
from dealdesk_back_office.office import Office
from dealdesk_back_office.second_person import matters
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_proto import dealing
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Side

_CONFIRMED = ":confirmed"  # added to a key that was refused as implausible, since a key keeps its first answer

router = api_router("manual dealing")


class Pricing(Body):
    why: Line = Field("", description="Goes on the record")
    confirm: bool = Field(False, description="The price is meant, however far from the market")


class Requoting(Pricing):
    price: Number | None = Field(None, description="Left out: the market's")


class Quoting(Pricing):
    bid: Number | None = Field(None, description="Left out: the market's")
    ask: Number | None = None


class AtPrice(Reasoned):
    price: Number
    confirm: bool = Field(False, description="The price is meant, however far from the last quote")


class OpeningAt(AtPrice):
    symbol: Name
    side: Side
    lots: Number


class ClosingAt(AtPrice):
    lots: Number | None = Field(None, description="Left out: the whole position")


class _Hand:
    """Sends what one dealer does."""

    def __init__(self, office: Office, caller: Caller, key: str | None) -> None:
        self._office, self._caller, self._key = office, caller, key

    async def deal(self, account: int, action: dealing.DealerAction, why: str, *, confirm: bool) -> views.View:
        self._office.account(account)
        if account in self._caller.login.accounts:
            raise forbidden(f"account {account} is your own, so another dealer must see to it")
        request = replace(self._caller.request(account, action, why, self._key), confirmed=confirm)
        first = await self._office.lookup(request.id, self._office.shard_of(account)) if confirm and self._key else None
        if first and first.outcome is Reason.IMPLAUSIBLE:
            request = replace(request, id=request.id + _CONFIRMED)
        record = await self._submit(request)
        # The staff share their keys, and one dealer must not be told that they have what another took.
        if isinstance(action, dealing.TakeReferral) and record.request and record.request.actor != self._caller.name:
            raise refusal(Reason.DUPLICATE_ID)
        return views.answer(record)

    async def _submit(self, request: Request) -> e.Record:
        """A named price can give a client money, or take it, so it may need a second person."""
        office, action, gate = self._office, request.action, self._office.part(Gate)
        is_named = isinstance(action, (dealing.OpenAt, dealing.CloseAt))
        if not (is_named and gate.counts_sums) or await office.lookup(
            request.id, self._office.shard_of(request.account)
        ):
            return await office.submit(request)
        return await gate.submit(self._caller, request, matters.named_price(office, request))

    async def answer(self, action: dealing.ReferralAnswer, why: str = "", *, confirm: bool = False) -> views.View:
        if referral := referrals.find(self._office, action.number):
            return await self.deal(referral.request.account, action, why, confirm=confirm)
        # This may be a repeat of the answer that ended it.
        request_id = self._caller.request_id(self._key)
        for each in (request_id + _CONFIRMED, request_id) if self._key else ():
            first = await self._office.lookup(each, shard_of_ticket(action.number))
            if first and first.request and (first.request.action, first.request.actor) == (action, self._caller.name):
                return views.answer(first)
        raise refusal(Reason.NOT_WAITING, f"request {action.number} has been answered or cancelled")


async def _hand(office: TheOffice, caller: ForDealing, key: Key = None) -> _Hand:
    return _Hand(office, caller, key)


Hand = Annotated[_Hand, Depends(_hand)]


@router.get("/dealer-queue")
async def list_dealer_queue(office: TheOffice, caller: Staff, limit: Limit = 100) -> Page:
    """The oldest requests that wait for a dealer. At `until`, the rule does what `unanswered` says."""
    items = [referrals.for_the_dealer(office, referral) for referral in referrals.oldest(office, limit)]
    return {"items": items, "next": None, "total": referrals.count(office)}


@router.post("/dealer-queue/{number}/take")
async def take_request(hand: Hand, number: InPath) -> Any:
    """From now on the client cannot cancel it, and no other dealer can answer it."""
    return await hand.answer(dealing.TakeReferral(number))


@router.post("/dealer-queue/{number}/confirm")
async def confirm_request(hand: Hand, number: InPath) -> Any:
    """Executes it at the current price, through every check."""
    return await hand.answer(dealing.ConfirmReferral(number))


@router.post("/dealer-queue/{number}/requote")
async def requote_request(hand: Hand, number: InPath, body: Requoting) -> Any:
    """The price is firm for the account type's `quote_seconds`."""
    return await hand.answer(dealing.RequoteReferral(number, body.price), body.why, confirm=body.confirm)


@router.post("/dealer-queue/{number}/quote")
async def quote_request(hand: Hand, number: InPath, body: Quoting) -> Any:
    """For a request for a quote."""
    return await hand.answer(dealing.QuoteReferral(number, body.bid, body.ask), body.why, confirm=body.confirm)


@router.post("/dealer-queue/{number}/refuse")
async def refuse_request(hand: Hand, number: InPath, body: Reasoned) -> Any:
    """The client is told why."""
    return await hand.answer(dealing.RefuseReferral(number), body.why)


@router.post("/accounts/{number}/open-at")
async def open_at_a_price(hand: Hand, number: InPath, body: OpeningAt) -> Any:
    """Also while the instrument is closed, halted or off quotes."""
    action = dealing.OpenAt(body.symbol, body.side, body.lots, body.price)
    return await hand.deal(number, action, body.why, confirm=body.confirm)


@router.post("/accounts/{number}/positions/{ticket}/close-at")
async def close_at_a_price(hand: Hand, number: InPath, ticket: InPath, body: ClosingAt) -> Any:
    """Also while the instrument is closed, halted or off quotes."""
    return await hand.deal(number, dealing.CloseAt(ticket, body.price, body.lots), body.why, confirm=body.confirm)


@router.get("/dealer-prices")
async def list_dealer_prices(
    office: TheOffice,
    caller: Staff,
    dealer: Line = "",
    account: Whole | None = None,
    since: When | None = None,
    until: When | None = None,
    cursor: Cursor = "",
    limit: Limit = 100,
) -> Page:
    """Every price that a dealer named, newest first. `concession` is what it gave the client over the last quote."""

    def pick(shard: int, record: e.Record) -> list[views.View]:
        ticket = next((each.deal.ticket for each in record.events if isinstance(each, (e.Opened, e.Closed))), None)
        about = {"time": record.time, "account": record.account, "ticket": ticket}
        named = (event for event in record.events if isinstance(event, e.DealerPriced))
        return [about | asdict(event) for event in named if dealer in ("", event.dealer)]

    zone = office.state.market.zone
    span = maybe_time(since, zone, "since"), maybe_time(until, zone, "until")
    query = Search(0, account, None, dealing.DEALER_PRICE_TOPIC, *span, newest_first=True)
    return await log_page(office, query, range(office.topology.shards), cursor, limit, pick)
