"""Clients' price subscriptions.

A quote only marks a subscription as changed. Clients are then served in turn, each with the latest price of whatever
changed, at a pace that leaves the loop free for orders. So a crowd, or a slow reader, gets fewer prices, never old
ones.
"""

from collections import defaultdict
from collections.abc import Iterable

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.fix.text import Fields, body, clean, fixed, plain, timestamp, values
from dealdesk_common.messaging.core import Interval
from dealdesk_common.rules.market import SymbolSpec
from dealdesk_common.rules.pricing import PriceState
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway import fields as table
from dealdesk_fix_gateway.backend import SYMBOL_CHARS_MAX, Backend
from dealdesk_fix_gateway.clients import Client, Heard, RefusedError, explained
from dealdesk_proto.reasons import Reason

SUBSCRIPTIONS_MAX = 2_000  # for a session
CLIENT_EFFORT = 500  # microseconds that serving a client counts as, so 2,000 a second at most
PRICE_EFFORT = 20
EFFORT_BURST = 2_000
STATES_EVERY = 250 * MILLISECOND  # a price also goes stale, or its market closes, with no quote to say so


class _Subscription:
    __slots__ = ("account", "client", "head", "is_incremental", "name", "request", "sides", "symbol", "was_sent")

    def __init__(self, client: Client, request: str, account: Account, symbol: str, name: str, sides: str) -> None:
        self.client = client
        self.request = request
        self.account = account
        self.symbol = symbol
        self.name = name  # as the client spells it
        self.sides = sides
        self.head = f"262={request}\x01"
        self.is_incremental = self.was_sent = False


class Prices:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._requests: dict[Client, dict[str, list[_Subscription]]] = {}
        self._by_symbol: dict[str, dict[_Subscription, None]] = {}
        self._changed: dict[Client, dict[_Subscription, None]] = {}  # longest waiting first
        self._bodies: dict[str, dict[tuple[str, str, str, bool], str]] = defaultdict(dict)  # until the next quote
        self._new: dict[str, None] = {}
        self._told: dict[SymbolSpec, PriceState] = {}  # the state that each was last worded in
        self._states_interval = Interval(STATES_EVERY)
        self._rested_at = 0
        self.is_waiting = False  # for its next turn, which is due within a millisecond or two

    def take(self, client: Client, heard: Heard) -> None:
        fields = heard.fields
        request = clean(fields.get(262, "NONE"))[: 4 * SYMBOL_CHARS_MAX]
        try:
            if fields.get(263) != "2":
                self._subscribe(client, request, fields, heard.text)
            elif not self._end(client, request):
                raise RefusedError(Reason.NOT_ALLOWED, "no subscription has that id")
        except RefusedError as refusal:
            client.send("Y", body((262, request), (281, refusal.code), (58, explained(refusal.reason, refusal.detail))))

    def forget(self, client: Client) -> None:
        for request in list(self._requests.get(client, ())):
            self._end(client, request)
        self._requests.pop(client, None)
        self._changed.pop(client, None)

    def changed(self, symbol: str) -> None:
        self._new[symbol] = None

    def all_changed(self) -> None:
        self._bodies.clear()
        self._told.clear()
        self._new.update(dict.fromkeys(self._by_symbol))

    def work(self, now: int) -> None:
        if self._told and self._states_interval(now):
            for spec in [spec for spec, state in self._told.items() if spec.state(now) is not state]:
                del self._told[spec]
                self.changed(spec.symbol)
        changed = self._changed
        for symbol in self._new:
            self._bodies.pop(symbol, None)
            for subscription in self._by_symbol.get(symbol, ()):
                if (waiting := changed.get(subscription.client)) is None:
                    waiting = changed[subscription.client] = {}
                waiting[subscription] = None
        self._new.clear()
        self.is_waiting = False
        if not now - EFFORT_BURST < self._rested_at < now + SECOND:
            self._rested_at = now - EFFORT_BURST
        served = []
        for client, waiting in changed.items():
            if client.unsent_bytes:
                continue
            if self._rested_at > now:
                self.is_waiting = True
                break
            served.append(client)
            self._rested_at += CLIENT_EFFORT + PRICE_EFFORT * len(waiting)
            self._send(client, waiting)
        for client in served:
            del changed[client]

    def _subscribe(self, client: Client, request: str, fields: Fields, text: str) -> None:
        try:
            table.check(fields)
        except RefusedError as refusal:
            raise RefusedError(refusal.reason, refusal.detail) from None  # 281 has no code for it
        account = self._backend.account(client, fields, or_first=True)
        requests = self._requests.setdefault(client, {})
        is_lasting, names = fields.get(263, "1") == "1", list(dict.fromkeys(values(text, 55)))
        client.spend(self._backend.now, 100 * len(names))
        types = values(text, 269) or ["0", "1"]
        sides = "".join(side for side in "01" if side in types)
        if not sides:
            raise RefusedError(Reason.NOT_ALLOWED, "only bids and offers are quoted", 8)
        if request in requests:
            raise RefusedError(Reason.DUPLICATE_ID, code=1)
        if len(names) + sum(map(len, requests.values())) > SUBSCRIPTIONS_MAX:
            raise RefusedError(Reason.LIMIT_EXCEEDED, f"at most {SUBSCRIPTIONS_MAX} subscriptions", 2)
        made = []
        for name in names or [""]:
            spec = self._backend.spec(account, name)
            if spec is None:
                raise RefusedError(Reason.UNKNOWN_SYMBOL, name[:SYMBOL_CHARS_MAX], 0)
            if not is_lasting and spec.last_quote.quote is None:
                raise RefusedError(Reason.OFF_QUOTES, f"{spec.symbol} has had no price yet")
            if self._told.get(spec) not in (None, spec.state(self._backend.now)):
                self.changed(spec.symbol)  # for those who were told the old state
            made.append(_Subscription(client, request, account, spec.symbol, name[: 2 * SYMBOL_CHARS_MAX], sides))
        for subscription in made:
            subscription.is_incremental = fields.get(265) == "1"
            self._bodies.pop(subscription.symbol, None)
            self._send(client, [subscription])
            if is_lasting:
                self._by_symbol.setdefault(subscription.symbol, {})[subscription] = None
        if is_lasting:
            requests[request] = made

    def _end(self, client: Client, request: str) -> bool:
        ended = self._requests.get(client, {}).pop(request, [])
        for subscription in ended:
            del self._by_symbol[subscription.symbol][subscription]
            self._changed.get(client, {}).pop(subscription, None)
        return bool(ended)

    def _send(self, client: Client, subscriptions: Iterable[_Subscription]) -> None:
        messages = []
        for each in subscriptions:
            is_change = each.is_incremental and each.was_sent
            bodies, key = self._bodies[each.symbol], (each.account.type, each.name, each.sides, is_change)
            text = bodies.get(key)
            if text is None:
                spec = self._backend.group(each.account).specs.get(each.symbol)
                text = bodies[key] = self._worded(spec, *key[1:]) if spec else ""
            if text:
                each.was_sent = True
                messages.append(("X" if is_change else "W", each.head + text))
        client.send_all(messages)

    def _worded(self, spec: SymbolSpec, name: str, sides: str, is_change: bool) -> str:
        last_quote, instrument = spec.last_quote, spec.instrument
        if last_quote.quote is None:
            return ""
        day, _, time = timestamp(last_quote.quote.time).partition("-")
        rest = f"271={plain(instrument.max_lots * instrument.contract_size)}\x01272={day}\x01273={time}\x01"
        state = spec.state(self._backend.now)
        if state is not PriceState.PRICED:
            rest += f"276=B\x0158={state}: {state.words}\x01"
        self._told[spec] = state
        prices = [(side, f"270={fixed(last_quote.bid if side == '0' else last_quote.ask)}\x01{rest}") for side in sides]
        if is_change:
            return f"268={len(sides)}\x01" + "".join(f"279=1\x01269={s}\x0155={name}\x01{text}" for s, text in prices)
        return f"55={name}\x01268={len(sides)}\x01" + "".join(f"269={side}\x01{text}" for side, text in prices)
