"""RequestForPositions. A client that subscribes is then sent each position that opens, changes or closes."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from dealdesk_common.fix.text import Fields, body, plain
from dealdesk_common.rules import amounts
from dealdesk_common.rules.rates import NoRateError
from dealdesk_common.state.account import Account
from dealdesk_common.state.changes import POSITION_CHANGE
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, Heard, Job, RefusedError, explained
from dealdesk_fix_gateway.queries.account_queries import Queries
from dealdesk_fix_gateway.queries.subscriptions import WATCHES_MAX
from dealdesk_fix_gateway.reports import execution_report as r
from dealdesk_proto import events as e
from dealdesk_proto.fix import Extra
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import ZERO, Position

_INVALID, _NONE_FOUND, _NOT_AUTHORISED = 1, 2, 3  # 728


@dataclass(eq=False)
class Subscription:
    client: Client
    request: str
    account: Account
    symbol: str | None
    changed: dict[int, Position] = field(default_factory=dict)  # as each last was; a slow reader gets the latest
    has_snapshot: bool = False


class Positions:
    def __init__(self, backend: Backend, queries: Queries) -> None:
        self.by_account: dict[int, list[Subscription]] = {}
        self._backend = backend
        self._queries = queries
        self._by_client: dict[Client, dict[str, Subscription]] = {}
        self._due: dict[Subscription, None] = {}

    def take(self, client: Client, heard: Heard) -> Job:
        yield from self._queries.let_orders_end(client, heard)
        fields = heard.fields
        request = fields.get(710, "NONE")
        head = body((721, request), (710, request))
        try:
            table.check(fields)
            if fields.get(263) == "2":
                number = self._unsubscribe(client, request).account.number
                client.send("AO", head + body((727, 0), (728, 0), (729, 0)) + _whose(client, number))
                return
            account = self._backend.account(client, fields)
            asked = Subscription(client, request, account, self._queries.symbol(account, fields))
            self._subscribe_if_asked(asked, fields)
        except RefusedError as refusal:
            result = _NOT_AUTHORISED if refusal.reason is Reason.UNKNOWN_ACCOUNT else _INVALID
            rest = _whose(client, fields.get(1, "NONE")) + body((58, explained(refusal.reason, refusal.detail)))
            client.send("AO", head + body((727, 0), (728, result), (729, 2)) + rest)
            return
        held = [
            position for _, position in sorted(account.positions.items()) if asked.symbol in (None, position.symbol)
        ]
        result = 0 if held else _NONE_FOUND
        client.send("AO", head + body((727, len(held)), (728, result), (729, 0)) + _whose(client, account.number))
        for position in held:
            yield from self._queries.say(client, "AP", self._report(asked, position, body((727, len(held)))))
        asked.has_snapshot = True

    def follow(self, record: e.Record) -> None:
        for subscription in self.by_account.get(record.account, ()):
            for event in record.events:
                changed: tuple[Position | None, ...] = ()
                if change := POSITION_CHANGE.get(type(event)):
                    changed = change(event)
                elif isinstance(event, e.SwapCharged) and event.accrued:
                    changed = (subscription.account.positions.get(event.ticket),)
                for position in changed:
                    if position and subscription.symbol in (None, position.symbol):
                        subscription.changed[position.ticket] = position
                        self._due[subscription] = None

    def work(self) -> None:
        for subscription in list(self._due):
            client, changed = subscription.client, subscription.changed
            while changed and subscription.has_snapshot and not client.is_congested:
                last = changed.pop(next(iter(changed)))
                position = subscription.account.positions.get(last.ticket) or replace(
                    last, units=ZERO, swap=ZERO, sl=None, tp=None, trailing_points=0
                )
                client.send("AP", self._report(subscription, position, body((325, "Y"))))
            if not changed:
                del self._due[subscription]

    def forget(self, client: Client) -> None:
        for request in list(self._by_client.get(client, ())):
            self._unsubscribe(client, request)
        self._by_client.pop(client, None)

    def _subscribe_if_asked(self, asked: Subscription, fields: Fields) -> None:
        if fields.get(263) != "1" or asked.client.is_gone:
            return
        own = self._by_client.setdefault(asked.client, {})
        if asked.request in own:
            self._unsubscribe(asked.client, asked.request)
        if len(own) >= WATCHES_MAX:
            raise RefusedError(Reason.LIMIT_EXCEEDED, f"at most {WATCHES_MAX} requests may have 263=1")
        own[asked.request] = asked
        self.by_account.setdefault(asked.account.number, []).append(asked)

    def _unsubscribe(self, client: Client, request: str) -> Subscription:
        subscription = self._by_client.get(client, {}).pop(request, None)
        if subscription is None:
            raise table.unsupported("263=2 needs the 710 of a subscription")
        self._due.pop(subscription, None)
        number = subscription.account.number
        self.by_account[number].remove(subscription)
        if not self.by_account[number]:
            del self.by_account[number]
        return subscription

    def _report(self, asked: Subscription, position: Position, place: str) -> str:
        account, price, is_long = asked.account, position.open_price, position.side == "buy"
        text = body((721, position.ticket), (710, asked.request), (724, 0)) + place
        text += body((728, 0), (715, self._queries.day(account, self._backend.now)))
        text += _whose(asked.client, account.number)
        text += body((55, position.symbol), (15, account.currency), (730, price), (731, 1), (734, price))
        text += body((702, 1), (703, "TOT"), (704 if is_long else 705, plain(position.units)))
        try:
            profit = amounts.floating_profit(self._backend.group(account), account.currency, position)
            text += body((753, 2), (707, "FMTM"), (708, profit), (707, "CASH"), (708, position.swap))
        except (NoRateError, KeyError):
            text += body((753, 1), (707, "CASH"), (708, position.swap))
        if asked.client.extras:
            text += r.stops_of(position) + body((Extra.TrailingPoints, position.trailing_points or None))
        return text


def _whose(client: Client, account: int | str) -> str:
    return body((453, 1), (448, client.login.name), (447, "D"), (452, 3), (1, account), (581, 1))
