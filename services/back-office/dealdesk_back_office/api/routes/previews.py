"""What a trading request would come to, before it is sent. The engine answers, on a copy of the account."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from msgspec.structs import replace
from pydantic import Field

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, TheOffice
from dealdesk_back_office.api.exact_json import api_router
from dealdesk_back_office.api.routes.trading import Closing, Instruction, Opening, OrderChange, Placing, Trailing
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.fields import InPath, Whole, maybe_time
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto import trading
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Origin

PREVIEWS_A_SECOND = 10  # for each login
PREVIEWS_AT_ONCE = 60
TICKETS_A_PREVIEW = 100  # a larger account counts as one more preview for each so many
TICKETS_MAX = 5_000  # beyond this a preview would hold up everyone else's calls

router = api_router("trading")


class Trials:
    """Rations previews for each login, because they run on the event loop that serves everyone."""

    def __init__(self, office: Office) -> None:
        self._office = office
        self._throttle = Throttle(PREVIEWS_AT_ONCE, SECOND // PREVIEWS_A_SECOND)

    def of(self, caller: Caller, account: Account, symbols: Iterable[str]) -> Trial:
        now, tickets = clock.now(), len(account.positions) + len(account.orders)
        if tickets > TICKETS_MAX:
            message = f"an account with over {TICKETS_MAX} positions and orders has no preview; send the request itself"
            raise ApiError(409, Reason.LIMIT_EXCEEDED, message)
        if wait := self._throttle.seconds_to_wait(caller.name, now):
            raise ApiError(429, "too_many_requests", f"at most {PREVIEWS_A_SECOND} previews a second", retry_after=wait)
        for _ in range(1 + tickets // TICKETS_A_PREVIEW):
            self._throttle.count(caller.name, now)
        return Trial.of_account(self._office.book_of(account.number), account, now, symbols)


class TryOpening(Opening):
    action: Literal["open"]


class TryPlacing(Placing):
    action: Literal["place"]


class TryClosing(Closing):
    action: Literal["close"]
    ticket: Whole


class TryChange(OrderChange):
    action: Literal["modify"]
    ticket: Whole


class TryTrailing(Trailing):
    action: Literal["trail"]
    ticket: Whole


class TryDeleting(Instruction):
    action: Literal["delete"]
    ticket: Whole


Tried = Annotated[
    TryOpening | TryPlacing | TryClosing | TryChange | TryTrailing | TryDeleting, Field(discriminator="action")
]


def _action(office: Office, body: Tried) -> trading.TradingAction:
    expires = maybe_time(getattr(body, "expires", None), office.state.market.zone, "expires")
    match body:
        case TryOpening():
            return body.opening()
        case TryPlacing():
            return body.placing(expires)
        case TryClosing():
            return body.closing(body.ticket)
        case TryChange():
            return body.change(body.ticket, expires)
        case TryTrailing():
            return trading.Trail(body.ticket, body.points)
        case TryDeleting():
            return trading.Delete(body.ticket)


def _on_a_quote(trial: Trial, account: Account, action: trading.Open | trading.Close, origin: Origin) -> e.Record:
    """Under execution on request, a deal is tried on the quote that the client would be given now."""
    dealt = action if isinstance(action, trading.Open) else account.positions[action.ticket]
    lots = action.lots or dealt.lots
    assert lots
    quoted = trial.ask(account.number, trading.RequestQuote(dealt.symbol, lots), origin)
    offer = next((event.offer for event in quoted.events if isinstance(event, e.Offered)), None)
    return trial.ask(account.number, replace(action, quote=offer.id), origin) if offer else quoted


@router.post("/accounts/{number}/preview")
async def preview_request(office: TheOffice, caller: Anyone, number: InPath, body: Tried) -> Any:
    """The outcome that the request would have now, and the account's money after it. Nothing is done or logged.

    The body is that of the request, with `action`, and with `ticket` where the request's path has one. A request that
    would be refused has status 200 too.
    """
    account, action = caller.account(office, number), _action(office, body)
    trial = office.part(Trials).of(caller, account, [getattr(action, "symbol", "")])
    origin: Origin = "dealer" if caller.is_staff else "client"
    record = trial.ask(number, action, origin)
    needs_a_quote = record.outcome is Reason.QUOTE_REQUIRED
    if needs_a_quote and isinstance(action, (trading.Open, trading.Close)) and not action.quote:
        record = _on_a_quote(trial, account, action, origin)
    return {
        "outcome": record.outcome,
        "message": record.outcome and record.outcome.words,
        "detail": record.detail,
        "after": views.money_in(trial.book, trial.book.accounts[number]),
    }
