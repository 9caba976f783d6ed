"""The back office's link to the desk: a replica of every shard, the prices, requests and questions.

Everything runs on one asyncio loop, so state never changes between two `await`s and needs no lock.
"""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator, Sequence
from decimal import Decimal
from itertools import count
from typing import Any, TypeVar

from msgspec.structs import replace
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_fixed

from dealdesk_back_office.errors import ApiError, not_found, refusal
from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.topology import QUOTE_GATEWAY, shard_of
from dealdesk_common.messaging.core import Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import Replica
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto.events import Noted, Record
from dealdesk_proto.log import Found, Lookup, Search, Searched
from dealdesk_proto.office import Transfer
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message, decode_record

T = TypeVar("T")

REQUESTS_WAITING_MAX = 10_000
PAGE_RECORDS = 2_000
ASK_AGAIN_SECONDS = 0.5
RETRY_SECONDS = 2

Listener = Callable[[Record, Any], None]


class Office:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.topology = topology = settings.topology
        self.replicas = [Replica(Book, shard, topology.logs(shard)) for shard in range(topology.shards)]
        self.quotes = QuoteReader(gateways=topology.copies(QUOTE_GATEWAY))
        self.outbox = Outbox(topology, REQUESTS_WAITING_MAX)
        self.started = asyncio.Event()  # set once the replicas and the notes are loaded
        self.has_lease: Callable[[], bool] = lambda: True  # safe from any thread
        self.is_standby = settings.standby  # until it leads
        self.has_work = asyncio.Event()  # wakes the shell
        self.editing = asyncio.Lock()  # held from reading a login or a client until its new value is on disk
        self.shard_applied = 0  # whose record the listeners are being told of
        self.watchers: dict[int, set[Callable[[Record], None]]] = {}  # told of each record of an account
        self.on_quote: list[Callable[[Quote, int], None]] = []  # told of each quote, with the time, once `state` has it
        self._parts: dict[Any, Any] = {}
        self._jobs: list[Callable[[], Awaitable[None]]] = []
        self._loads: list[Callable[[], Awaitable[None]]] = []
        self._tasks: set[asyncio.Task[Any]] = set()
        self._on_event: dict[type, list[Listener]] = {Noted: [self._noted]}
        self._on_note: dict[str, list[Listener]] = defaultdict(list)
        self._on_message: dict[type, Callable[[Any], None]] = {}
        self._early_notes: list[tuple[Record, Noted]] = []
        self._outcomes: dict[tuple[int, str], asyncio.Future[Record]] = {}
        self._repeated: list[tuple[int, Request, Record]] = []
        self._answers: dict[tuple[type, object], asyncio.Future[Any]] = {}
        self._question_ids = count(clock.now())
        self._sends: list[Send] = []

    # Setting up, before the service starts.

    def part(self, kind: Callable[["Office"], T]) -> T:
        """Returns the one instance of a class, which is created from the office on first use."""
        if kind not in self._parts:
            self._parts[kind] = kind(self)
        part: T = self._parts[kind]
        return part

    def follow_notes(self, topic: str, listener: Callable[[Record, Noted], None]) -> None:
        """Calls the listener for every note on the topic, in each shard's order.

        Old notes come before `started` is set.
        """
        self._on_note[topic].append(listener)

    def on_event(self, kind: type[T], listener: Callable[[Record, T], None]) -> None:
        """Calls the listener for each such event after the replica's `snapshot_seq`, once its record is applied."""
        self._on_event.setdefault(kind, []).append(listener)

    def on_message(self, kind: type[T], listener: Callable[[T], None]) -> None:
        self._on_message[kind] = listener

    def background(self, job: Callable[[], Awaitable[None]]) -> None:
        """Runs a job once the office leads, and again after each failure until it returns."""
        self._jobs.append(job)

    def load_in_background(self, job: Callable[[], Awaitable[None]]) -> None:
        """The same for a job that only reads, which a standby runs too."""
        self._loads.append(job)

    # State.

    @property
    def books(self) -> list[Book]:
        return [replica.state for replica in self.replicas]

    @property
    def state(self) -> Book:
        """Shard 0, which holds the logins and the terms."""
        return self.replicas[0].state

    def shard_of(self, number: int) -> int:
        return shard_of(number, self.state.facts.placed)

    def transfer_to(self, target: Account, amount: Decimal) -> Transfer:
        return Transfer(target.number, target.currency, amount, self.state.facts.placed.get(target.number))

    def book_of(self, number: int) -> Book:
        if not 0 <= self.shard_of(number) < len(self.replicas):
            raise not_found(f"account {number}")
        return self.replicas[self.shard_of(number)].state

    def find_account(self, number: int) -> Account | None:
        shard = self.shard_of(number)
        return self.replicas[shard].state.accounts.get(number) if 0 <= shard < len(self.replicas) else None

    def account(self, number: int) -> Account:
        if account := self.find_account(number):
            return account
        raise not_found(f"account {number}")

    def is_demo(self, number: int) -> bool:
        return number in self.book_of(number).facts.demo_accounts

    def accounts(self) -> Iterator[Account]:
        """Yields every account. Copy them into a list before any `await`, since the state may change then."""
        for book in self.books:
            yield from book.accounts.values()

    def is_current(self, now: int) -> bool:
        return self.started.is_set() and all(replica.is_current(now) for replica in self.replicas)

    # Requests and questions.

    async def submit(self, request: Request, shard: int | None = None) -> Record:
        """Sends a request and returns the record of its outcome, even a refusal.

        By then the replicas and the listeners have seen it. After `web.answer_seconds` it raises, though the request
        stays in the queue.
        """
        return await self.in_time(self.outcome(request, shard), request.id)

    def outcome(self, request: Request, shard: int | None = None) -> asyncio.Future[Record]:
        """Like `submit`, but with no time limit, for work that must wait as long as it takes."""
        shard = self.shard_of(request.account) if shard is None else shard
        if reason := self.outbox.submit(request, shard):
            raise refusal(reason)
        self.has_work.set()
        future = self._outcomes.setdefault((shard, request.id), asyncio.get_running_loop().create_future())
        return asyncio.shield(future)

    async def in_time(self, work: asyncio.Future[T], request_id: str) -> T:
        await asyncio.wait([work], timeout=self.settings.web.answer_seconds)
        if not work.done():
            message = "the request is still in the queue; send it again with the same idempotency key for its outcome"
            raise ApiError(504, "no_answer", message, request=request_id)
        return work.result()

    async def ask(self, nodes: Sequence[str], question: Any, answer: type[T], seconds: float | None = None) -> T:
        """Asks the nodes in turn. The question's `id` is set here, and the answer repeats it."""
        question = replace(question, id=next(self._question_ids))
        return await self._ask(nodes, question, answer, question.id, seconds)

    async def search(self, query: Search, shard: int = 0) -> list[Record]:
        """Returns one page of a search of the log, which a size limit may cut short."""
        found = await self.ask(self.topology.logs(shard), query, Searched)
        return [decode_record(body) for body in found.records]

    async def scan(self, query: Search, shard: int = 0) -> AsyncIterator[Record]:
        """Every record that matches. The query's `limit` is the size of the first page."""
        while page := await self.search(query, shard):
            for record in page:
                yield record
            query = replace(query, limit=min(4 * query.limit, PAGE_RECORDS))
            query = replace(query, before=page[-1].seq) if query.newest_first else replace(query, after=page[-1].seq)

    async def lookup(self, request_id: str, shard: int = 0) -> Record | None:
        """The latest record of a request."""
        key = (request_id, shard)
        found = await self._ask(self.topology.logs(shard), Lookup([request_id]), Found, key, None)
        return decode_record(found.records[request_id]) if found.records else None

    async def head(self, shard: int, seconds: float) -> int:
        """The number of the last record on disk, from whichever of the shard's audit logs answers first."""
        # A lookup never queues behind searches. No request has this id, which only matches the answer to the question.
        unused = f"head:{next(self._question_ids)}"
        logs = self.topology.logs(shard)
        answers = await asyncio.gather(
            *(self._ask([n], Lookup([unused]), Found, (unused, shard), seconds) for n in logs)
        )
        return answers[0].head

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    async def _ask(
        self, nodes: Sequence[str], question: Message, answer: type[T], key: object, seconds: float | None
    ) -> T:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[T] = self._answers.setdefault((answer, key), loop.create_future())
        deadline = loop.time() + (seconds or self.settings.web.answer_seconds)
        for turn in count():
            self._sends.append(Send(nodes[turn % len(nodes)], question))
            self.has_work.set()
            await asyncio.wait([future], timeout=min(ASK_AGAIN_SECONDS * (turn + 1), deadline - loop.time()))
            if future.done() or loop.time() >= deadline:
                break
        if not future.done():
            self._answers.pop((answer, key), None)
            raise ApiError(503, "unavailable", f"{nodes[0]} does not answer")
        return future.result()

    # For the shell.

    @property
    def is_waiting(self) -> bool:
        return bool(self._outcomes or self._answers) or not self.started.is_set()

    async def start(self) -> None:
        # A shard that is added by a roll gets its terms last, once every service knows of it.
        awaited = self.replicas[:1] if self.topology.standby else self.replicas
        while not (all(r.has_started for r in self.replicas) and all(r.state.facts.terms_seq for r in awaited)):
            await asyncio.sleep(0.01)
        for shard, replica in enumerate(self.replicas):
            for topic in self._on_note if replica.snapshot_seq else ():
                await self._load_notes(Search(0, topic=topic, before=replica.snapshot_seq + 1, limit=5_000), shard)
        self.started.set()
        for record, noted in self._early_notes:
            self._noted(record, noted)
        self._early_notes.clear()
        for job in self._loads:
            self.spawn(until_it_returns(job))
        if not self.is_standby:
            self.lead()

    def lead(self) -> None:
        self.is_standby = False
        for job in self._jobs:
            self.spawn(until_it_returns(job))

    def receive(self, now: int, sender: str, message: Message) -> None:
        kind = type(message)
        if isinstance(message, Found):
            asked = [shard for shard in range(len(self.replicas)) if sender in self.topology.logs(shard)]
            key: object = (*message.ids, *asked)
        else:
            key = getattr(message, "id", None)
        if key is not None and (future := self._answers.pop((kind, key), None)):
            future.set_result(message)
        elif listener := self._on_message.get(kind):
            listener(message)
        else:
            self._follow_log(now, message)
            if self.started.is_set():
                self._follow_quotes(now, message)

    def drain(self, now: int) -> list[Send]:
        # The router may repeat an answer that the replica has yet to reach.
        repeated, self._repeated = self._repeated, []
        for shard, request, record in repeated:
            if record.seq <= self.replicas[shard].state.facts.seq:
                self._answer(shard, request, record)
            else:
                self._repeated.append((shard, request, record))
        sends, self._sends = self._sends + self.outbox.drain(now), []
        for replica in self.replicas:
            replica.state.market.feed_is_up = not self.quotes.is_silent(now)
            replica.state.market.conditions.now = now
            sends += replica.drain(now)
        return sends + self.quotes.drain(now) if self.started.is_set() else sends

    def _follow_log(self, now: int, message: Message) -> None:
        listeners, watchers, outbox = self._on_event, self.watchers, self.outbox
        for shard, replica in enumerate(self.replicas):
            self.shard_applied = shard
            for record in replica.receive(now, message):
                for event in record.events:
                    for listener in listeners.get(type(event), ()):
                        listener(record, event)
                for watcher in watchers.get(record.account, ()):
                    watcher(record)
                if outbox and (request := outbox.settle(shard, record)):
                    self._answer(shard, request, record)
        for request, record in self.outbox.receive(message):
            self._repeated.append((getattr(message, "shard", 0), request, record))

    def _answer(self, shard: int, request: Request, record: Record) -> None:
        if outcome := self._outcomes.pop((shard, request.id), None):
            log.debug("answered", request_id=request.id, outcome=record.outcome)
            outcome.set_result(record)

    def _follow_quotes(self, now: int, message: Message) -> None:
        quotes = self.quotes.receive(now, message)
        for replica in self.replicas:
            market = replica.state.market
            market.conditions.clock_is_trusted = not self.quotes.clock.is_wrong
            if self.quotes.missed:
                market.withdraw_prices()
            for quote in quotes:
                market.take(quote)
                for listener in () if replica.state.shard else self.on_quote:
                    listener(quote, now)

    async def _load_notes(self, query: Search, shard: int) -> None:
        search = AsyncRetrying(retry=retry_if_exception_type(ApiError)).wraps(self.search)
        while page := await search(query, shard):
            for record in page:
                for event in record.events:
                    if isinstance(event, Noted):
                        self._tell(record, event)
            query = replace(query, after=page[-1].seq)

    def _noted(self, record: Record, noted: Noted) -> None:
        if self.started.is_set():
            self._tell(record, noted)
        else:
            self._early_notes.append((record, noted))

    def _tell(self, record: Record, noted: Noted) -> None:
        for listener in self._on_note.get(noted.topic, ()):
            try:
                listener(record, noted)
            except Exception:  # the log keeps a malformed note for ever, so it must not stop every start
                log.exception("a note was not understood", topic=noted.topic, seq=record.seq)


async def until_it_returns(job: Callable[[], Awaitable[None]]) -> None:
    async for attempt in AsyncRetrying(wait=wait_fixed(RETRY_SECONDS), before_sleep=_log_failure):
        with attempt:
            await job()


def _log_failure(state: RetryCallState) -> None:
    assert state.outcome
    if isinstance(error := state.outcome.exception(), DeskError):
        log.warning("a background job will be tried again", why=str(error))
    else:
        log.error("a background job failed", exc_info=error)
