"""Turns clients' orders and instructions into requests, and tracks each until the log answers it.

A request's id is its login and ClOrdID, so the log can answer a repeat however long ago the first was. If the request
to be made depends on the account's state, the log is asked first, because a repeat must get its first answer and not a
new one.
"""

from collections.abc import Callable, Generator
from itertools import count

from msgspec.structs import replace

from dealdesk_common.fix.text import Fields, group, pairs
from dealdesk_common.messaging.outbox import OUTBOX_MAX, Outbox
from dealdesk_common.state.account import Account
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import ORDER_PREFIX, Client, Heard, Job, RefusedError, explained
from dealdesk_fix_gateway.fields import unsupported
from dealdesk_fix_gateway.orders import cancel_replace, instructions, new_order
from dealdesk_fix_gateway.orders.account_requests import account_action
from dealdesk_fix_gateway.reports import execution_report as r
from dealdesk_fix_gateway.reports.delivery import POSSIBLE_REPEAT, Delivery
from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_fix_gateway.reports.order_context import asked_by, asked_in, context_of
from dealdesk_proto import trading as t
from dealdesk_proto.events import Record, Referred
from dealdesk_proto.fix import ACCOUNT_REQUEST, PRICES
from dealdesk_proto.office import Note
from dealdesk_proto.queue import Repeated, Waiting
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request

REF_CHARS_MAX = 64
QUOTES_A_REQUEST_MAX = 20
REFUSAL_TOPIC = "fix_refusal"


class Pending:
    __slots__ = ("client", "request", "status")

    def __init__(self, request: Request, client: Client) -> None:
        self.request = request
        self.client = client
        self.status = ""  # as the router last told


def _is_tied(client: Client, fields: Fields) -> bool:
    """Whether a pending order is to end with the session."""
    return client.cancels_on_disconnect or instructions.is_asked(fields, instructions.CANCEL_ON_DISCONNECT)


class Orders:
    def __init__(self, backend: Backend, delivery: Delivery) -> None:
        self.outbox = Outbox(backend.topology)
        self.pending: dict[tuple[int, str], Pending] = {}
        self.on_answer: Callable[[Request], None] = lambda _: None
        self._backend = backend
        self._delivery = delivery
        self._numbers = count(1)

    @property
    def is_full(self) -> bool:
        return len(self.pending) > OUTBOX_MAX - QUOTES_A_REQUEST_MAX

    def has_passed_on(self, time: int) -> bool:
        """Whether the desk has every request that was received until then, from any client."""
        oldest = next((each.request.received for each in self.pending.values() if not each.status), None)
        return oldest is None or oldest > time

    def take_quickly(self, client: Client, heard: Heard) -> bool:
        """The fast path for an ordinary NewOrderSingle. Returns False if the message must go through `take`."""
        fields = heard.fields
        try:
            account = self._admit(client, fields, fields.get(11, ""))
            action = new_order.new_order(fields, account, self._backend.spec(account, fields.get(55, "")), heard.time)
            # Sent again in another session, a tied order would be another request, so the log is asked first.
            if fields[40] == "D" or (type(action) is t.Place and _is_tied(client, fields)):
                return False
            self._submit(client, heard, account, action)
        except RefusedError:
            return False
        return True

    def take(self, client: Client, heard: Heard) -> Job:
        """Handles a NewOrderSingle, a cancel, a replace or an AccountRequest."""
        fields, account = heard.fields, None
        if fields[35] == "q":
            fields[40] = fields.get(530, "")  # its type has an order's place in the context
        try:
            account = self._admit(client, fields, fields.get(11, ""))
            if action := (yield from self._action(client, fields, account)):
                self._submit(client, heard, account, action)
        except RefusedError as refusal:
            self._refuse(client, heard, fields.get(11, ""), account, refusal)

    def take_quote_request(self, client: Client, heard: Heard) -> Job:
        ref, entries = heard.fields.get(131, ""), group(pairs(heard.text), 55)
        for entry in entries[:QUOTES_A_REQUEST_MAX] or [{}]:
            fields = {tag: heard.fields[tag] for tag in (35, 1) if tag in heard.fields} | entry
            account = None
            try:
                account = self._admit(client, fields, ref)
                if len(entries) > QUOTES_A_REQUEST_MAX:
                    raise RefusedError(Reason.LIMIT_EXCEEDED, f"at most {QUOTES_A_REQUEST_MAX} instruments")
                action = new_order.quote_request(fields, account, self._backend.spec(account, fields.get(55, "")))
                # A quote changes nothing, and an old one is of no use, so each request is a new one.
                key, name, context = f"{ORDER_PREFIX}:{self._unique()}", client.login.name, context_of(fields)
                self._send(client, Request(key, account.number, action, heard.time, "client", name, "", ref, context))
            except RefusedError as refusal:
                self._refuse(client, Heard(heard.time, fields, heard.text), ref, account, refusal)
            yield True

    def settle(self, shard: int, record: Record) -> None:
        if request := self.outbox.settle(shard, record):
            self._release(shard, request)
        elif record.outcome is Reason.IN_PROCESS and record.request:
            self._note_status(shard, record.request, record)

    def take_repeated(self, message: Repeated) -> None:
        for request, record in self.outbox.receive(message):
            self._answer_again(self._release(message.shard, request), record)

    def take_waiting(self, message: Waiting) -> None:
        for request_id in message.ids:
            for shard in range(len(self._backend.replicas)):
                pending = self.pending.get((shard, request_id))
                if pending and pending.status not in (message.status, "in_process"):
                    pending.status = message.status
                    self._tell_waiting(pending)

    def _note_status(self, shard: int, request: Request, record: Record) -> None:
        """The record itself tells the client."""
        if pending := self.pending.get((shard, request.id)):
            is_untaken = any(isinstance(event, Referred) for event in record.events)
            pending.status = "accepted" if is_untaken else "in_process"

    def _tell_waiting(self, pending: Pending) -> None:
        request, is_queued = pending.request, pending.status == "accepted"
        asked = asked_by(request)
        # For an order that is to rest, 150=0 would say that it has been placed.
        if (
            asked
            and asked.kind == "D"
            and (is_queued or isinstance(request.action, (t.Open, t.Close)))
            and not pending.client.is_congested
        ):
            report = r.of_asked(asked, request.ref, is_working=True)
            report.becomes(
                "A" if is_queued else "0", text="accepted: Queued" if is_queued else explained(Reason.IN_PROCESS)
            )
            report.exec_id = f"{request.ref}-{pending.status}"
            pending.client.send("8", report.body(request.account, self._backend.now, False))

    def _admit(self, client: Client, fields: Fields, ref: str) -> Account:
        login = client.login
        if login.read_only or login.drop_copy or client.kind == PRICES:
            raise RefusedError(
                Reason.NOT_ALLOWED, f"this {'session' if client.kind == PRICES else 'login'} is read-only"
            )
        account = self._backend.account(client, fields)
        if not 0 < len(ref) <= REF_CHARS_MAX or not ref.isprintable():
            raise unsupported(f"an id is 1 to {REF_CHARS_MAX} printable characters")
        return account

    def _action(self, client: Client, fields: Fields, account: Account) -> Generator[bool, None, Action | None]:
        """The action that the message asks for. None if it is a repeat, which has been or will be answered."""
        shard, own, kind = self._backend.shard_of(account.number), client.prefix + fields[11], fields[35]
        if (pending := self.pending.get((shard, own))) and pending.request.context == context_of(fields):
            self._send(client, pending.request)
            return None
        named = fields.get(117, "")[:256] if kind == "D" else client.prefix + fields.get(41, "")[:REF_CHARS_MAX]
        while kind in ("F", "G") and (first := self.pending.get((shard, named))):
            # A pending order is cancelled in the queue only if it is stuck there. Otherwise the cancel waits until it
            # is placed.
            if kind == "F" and (first.status == "accepted" or isinstance(first.request.action, (t.Open, t.Close))):
                return t.CancelRequest(named)
            if self._is_with_dealers(account, named):
                break
            yield False
        records = yield from self._backend.look_up(account, [own, named])
        while any(record.seq > self._backend.book_of(account.number).facts.seq for record in records.values()):
            yield False
        earlier = records.get(own)
        if (
            earlier
            and earlier.request
            and (earlier.account, earlier.request.context) == (account.number, context_of(fields))
        ):
            self._answer_again(client, earlier)
            return None
        try:
            if kind == ACCOUNT_REQUEST:
                return (yield from account_action(self._backend, client, fields, account))
            if kind == "D":
                action = self._deal(fields, account, records.get(named))
                is_tied = isinstance(action, t.Place) and _is_tied(client, fields)
                return replace(action, session=client.session) if is_tied else action
            if kind in ("F", "G") and self._is_with_dealers(account, named):  # perhaps since before a restart
                if kind == "G":
                    raise RefusedError(Reason.LOCKED, "it is with the dealers")
                return t.CancelRequest(named)
            if kind == "q":
                return new_order.mass_cancel(fields, self._backend.spec(account, fields.get(55, "")))
            return (yield from self._change(fields, account, records.get(named)))
        except RefusedError as refusal:
            raise RefusedError(Reason.DUPLICATE_ID) if earlier else refusal from None

    def _is_with_dealers(self, account: Account, request_id: str) -> bool:
        waiting = self._backend.book_of(account.number).referrals_of(account)
        return any(referral.request.id == request_id for referral in waiting)

    def _deal(self, fields: Fields, account: Account, quoted: Record | None) -> Action:
        spec = self._backend.spec(account, fields.get(55, ""))
        action = new_order.new_order(fields, account, spec, self._backend.now)
        if not (spec and isinstance(action, (t.Open, t.Close)) and action.quote):
            return action
        # Market execution would pass over a dead quote, and fill at a price that the client has not seen.
        offer = account.offers.get(action.quote)
        if spec.execution == "market" and (offer is None or self._backend.now > offer.until):
            raise RefusedError(Reason.QUOTE_EXPIRED)
        first = quoted.request if quoted and quoted.account == account.number else None
        if first and isinstance(first.action, (t.Open, t.Close)):
            asked = asked_by(first)
            requoted = (offer and offer.requoted) or first.action  # a dealer's requote replaces the order's limit
            return new_order.after_requote(action, fields[54], requoted, asked.side if asked else "")
        return action

    def _change(self, fields: Fields, account: Account, named: Record | None) -> Generator[bool, None, Action]:
        target = cancel_replace.target_of(self._backend, account, fields.get(41, ""), fields.get(37), named)
        order = cancel_replace.working(account, target)
        if order is None:
            last = yield from cancel_replace.ending(self._backend, account, target)
            raise RefusedError(Reason.TOO_LATE, ticket=last.ticket, status=last.status)
        try:
            if fields[35] == "F":
                return cancel_replace.cancellation(order)
            action = cancel_replace.replacement(self._backend, account, order, fields)
            # After a part fill, 38 may mean the whole order or what is left of it. A guess could double the rest.
            if order.ticket != target.ticket and isinstance(action, t.Modify) and action.lots:
                raise RefusedError(Reason.INVALID_VOLUME, "38 cannot change after a part fill")
            return action
        except RefusedError as refusal:
            refusal.ticket = order.ticket
            raise

    def _submit(self, client: Client, heard: Heard, account: Account, action: Action) -> None:
        ref, context = heard.fields[11], context_of(heard.fields)
        self._send(
            client,
            Request(
                client.prefix + ref, account.number, action, heard.time, "client", client.login.name, "", ref, context
            ),
        )

    def _send(self, client: Client, request: Request) -> None:
        shard = self._backend.shard_of(request.account)
        if reason := self.outbox.submit(request, shard):
            raise RefusedError(reason)
        key = (shard, request.id)
        if pending := self.pending.get(key):
            pending.client.in_flight -= 1
            pending.client = client
        else:
            self.pending[key] = Pending(request, client)
        client.in_flight += 1

    def _release(self, shard: int, request: Request) -> Client:
        client = self.pending.pop((shard, request.id)).client
        client.in_flight -= 1
        self.on_answer(request)
        return client

    def _answer_again(self, client: Client, record: Record) -> None:
        if not self._delivery.will_tell(client, record):
            wording = Wording(self._backend.shard_of(record.account), record)
            for kind, body in wording.messages(client.login.name, client.extras):
                client.send(kind, POSSIBLE_REPEAT + body)

    def _refuse(self, client: Client, heard: Heard, ref: str, account: Account | None, refusal: RefusedError) -> None:
        context, ref = context_of(heard.fields), ref[: 4 * REF_CHARS_MAX] or "NONE"
        asked, number, unique = asked_in(context), account.number if account else 0, self._unique()
        if asked.kind == "D":
            report = r.rejection(asked, ref, refusal.reason, refusal.detail, refusal.code)
            report.exec_id = f"R{unique}"
            client.send("8", report.body(number, self._backend.now, False))
        else:
            client.send(*r.other_refusal(asked, ref, number, refusal))
        if account and not self.is_full:  # refusals are logged too, as evidence of the attempt
            what = {"message": asked.kind, "reason": refusal.reason.value, "detail": refusal.detail, **asked._asdict()}
            note = Note(REFUSAL_TOPIC, ref, {name: value for name, value in what.items() if value and name != "kind"})
            self._send(client, Request(f"fix-refusal:{unique}", number, note, heard.time, "client", client.login.name))

    def _unique(self) -> str:
        return f"{self._backend.now}.{next(self._numbers)}"
