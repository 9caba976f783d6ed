"""The WebSocket stream. Prices and an account's figures may skip updates, but an account's records never do.

Each message has a `type`. `prices` has the account type and the prices that changed, or all of them at first. `account`
is as GET /accounts/N, sent whenever it changes. `record` is an outcome or anything else that happened to the account,
with `events` naming what. `mail` has the account and its unread count. `pulse` is the heartbeat, sent every second with
the time and `current`, which is false while the back office is cut off from the log.
The staff also get `queue`, with the oldest items of GET /dealer-queue and their total, whenever they change.
"""

import asyncio
import time
from collections import Counter, deque
from contextlib import suppress
from typing import Annotated, Any

from fastapi import Query, WebSocket, WebSocketDisconnect

from dealdesk_back_office.api import views
from dealdesk_back_office.api.access import Anyone, TheOffice
from dealdesk_back_office.api.exact_json import api_router, as_json
from dealdesk_back_office.api.guard import address_of
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.dealing import referrals
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.fields import Line, Whole
from dealdesk_back_office.mail.mailbox import Mailbox
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import DeskError, StoreError
from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.messaging.core import Interval
from dealdesk_common.runtime import clock
from dealdesk_proto import events as e
from dealdesk_proto.values import tag_of

TURN_SECONDS = 0.2
ACCOUNTS_MAX = 20
REFERRALS_SHOWN_MAX = 50
STREAMS_PER_LOGIN_MAX = 20
RECORDS_WAITING_MAX = 2_000
SEND_SECONDS_MAX = 10
LOOP_SHARE_MAX = 0.05  # a stream of very large accounts slows down rather than take more
NOT_ALLOWED, TRY_AGAIN = 1008, 1013

_FOR_STAFF_ONLY = (e.Noted, e.PassedThrough, e.PassThroughEnded, e.DealerPriced)

router = api_router("stream")


class Streams:
    """What the connections share."""

    def __init__(self, office: Office) -> None:
        self.open: Counter[str] = Counter()
        self._office = office
        self._prices: dict[str, dict[str, views.View]] = {}
        self._refresh = Interval(100 * MILLISECOND)

    def prices(self, type_name: str, now: int) -> dict[str, views.View]:
        if self._refresh(now):
            self._prices.clear()
        if type_name not in self._prices:
            group = self._office.state.market.groups.get(type_name)
            specs = group.specs.values() if group else ()
            self._prices[type_name] = {spec.symbol: views.price_view(spec, now) for spec in specs}
        return self._prices[type_name]


class _Stream:
    def __init__(self, office: Office, socket: WebSocket, caller: Caller, numbers: list[int], type_name: str) -> None:
        self._office = office
        self._socket = socket
        self._caller = caller
        self._accounts = [caller.account(office, number) for number in numbers]
        self._type = type_name if caller.is_staff else ""
        self._records: deque[e.Record] = deque(maxlen=RECORDS_WAITING_MAX)
        self._sent: dict[object, Any] = {}
        self._heartbeat = Interval(SECOND)

    async def run(self) -> None:
        watchers, watcher = self._office.watchers, self._records.append
        for account in self._accounts:
            watchers.setdefault(account.number, set()).add(watcher)
        hanging_up = asyncio.create_task(self._until_closed())
        try:
            while not hanging_up.done():
                began = time.thread_time()
                messages = [as_json(message).decode() for message in self._news(clock.now())]
                pause = max(TURN_SECONDS, (time.thread_time() - began) / LOOP_SHARE_MAX)
                async with asyncio.timeout(SEND_SECONDS_MAX):
                    for message in messages:
                        await self._socket.send_text(message)
                    await self._tell_of_mail()
                await asyncio.wait([hanging_up], timeout=min(pause, 2))
        finally:
            hanging_up.cancel()
            for account in self._accounts:
                watchers[account.number].discard(watcher)
                if not watchers[account.number]:
                    del watchers[account.number]

    async def _until_closed(self) -> None:
        while (await self._socket.receive())["type"] != "websocket.disconnect":
            await asyncio.sleep(0.1)  # nothing is read from a client, so a flood is only slowed

    def _news(self, now: int) -> list[views.View]:
        office = self._office
        self._check_login()
        if len(self._records) == RECORDS_WAITING_MAX:
            raise ApiError(503, "too_slow", "too far behind; connect again")
        news = [message for record in self._records if (message := self._record(record))]
        self._records.clear()
        for name in sorted({self._type, *(account.type for account in self._accounts)} - {""}):
            prices, before = office.part(Streams).prices(name, now), self._sent.get(name, {})
            self._sent[name] = prices
            if changed := [price for symbol, price in prices.items() if before.get(symbol) != price]:
                news.append({"type": "prices", "account_type": name, "prices": changed})
        for account in self._accounts:
            view = views.account_in_full(office, account)
            if view != self._sent.get(account.number):
                self._sent[account.number] = view
                news.append({"type": "account", "account": view})
        if self._caller.is_staff:
            items = [referrals.for_the_dealer(office, each) for each in referrals.oldest(office, REFERRALS_SHOWN_MAX)]
            queue = items, referrals.count(office)
            if queue != self._sent.get("queue", ([], 0)):
                self._sent["queue"] = queue
                news.append({"type": "queue", "items": items, "total": queue[1]})
        if self._heartbeat(now):
            news.append({"type": "pulse", "time": now, "current": office.is_current(now)})
        return news

    def _check_login(self) -> None:
        caller = self._office.part(Authenticator).caller(self._caller.secret, address_of(self._socket))
        if caller is None or caller.role != self._caller.role or not all(caller.sees(a.number) for a in self._accounts):
            raise ApiError(401, "unauthorized", "the session has ended")

    def _record(self, record: e.Record) -> views.View | None:
        events = [tag_of(type(event)) for event in record.events if not isinstance(event, _FOR_STAFF_ONLY)]
        if not events and not (record.request and record.request.is_client_trading):
            return None
        view = views.outcome_view(record)
        if record.request and record.request.origin != "client" and not self._caller.is_staff:
            view["request"] = None
        return {"type": "record", **view, "events": events}

    async def _tell_of_mail(self) -> None:
        mailbox = self._office.part(Mailbox)
        for account in self._accounts:
            changes = mailbox.changes[account.number]
            if changes != self._sent.get(("mail", account.number)):
                self._sent["mail", account.number] = changes
                with suppress(StoreError):
                    unread = await mailbox.unread(account.number)
                    await self._socket.send_json({"type": "mail", "account": account.number, "unread": unread})


@router.websocket("/stream")
async def stream(
    socket: WebSocket,
    office: TheOffice,
    caller: Anyone,
    account: Annotated[list[Whole] | None, Query(max_length=ACCOUNTS_MAX)] = None,
    type: Line = "",
) -> None:
    """A client follows their accounts unless some are named. The staff name accounts, or a type for its prices."""
    streams = office.part(Streams)
    own = [a.number for a in map(office.find_account, caller.login.accounts) if a and a.status != "archived"]
    numbers = sorted(set(account or own[:ACCOUNTS_MAX]))
    await socket.accept()
    streams.open[caller.name] += 1
    try:
        if streams.open[caller.name] > STREAMS_PER_LOGIN_MAX:
            raise ApiError(429, "too_many_requests", f"at most {STREAMS_PER_LOGIN_MAX} streams for a login")
        first_type = "" if numbers else min(office.state.market.groups, default="")
        await _Stream(office, socket, caller, numbers, type or first_type).run()
    except DeskError as error:
        is_final = isinstance(error, ApiError) and error.status in (401, 403, 404)
        with suppress(WebSocketDisconnect, RuntimeError):
            await socket.close(NOT_ALLOWED if is_final else TRY_AGAIN, str(error)[:120])
    except (WebSocketDisconnect, TimeoutError):
        pass
    finally:
        streams.open[caller.name] -= 1
