"""A blocking connection to a running desk's services, for the commands and tests that run beside it."""

import time
from collections.abc import Callable, Iterator, Sequence
from itertools import count
from types import TracebackType
from typing import Self, TypeVar

from msgspec.structs import replace

from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.topology import QUOTE_GATEWAY, shard_of
from dealdesk_common.messaging.core import Asker, Send
from dealdesk_common.messaging.outbox import Outbox
from dealdesk_common.messaging.replica import Replica
from dealdesk_common.messaging.streams import LogReader
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.settings.desk import Settings
from dealdesk_common.state.book import Book
from dealdesk_proto.events import Record
from dealdesk_proto.log import Search, Searched
from dealdesk_proto.prices import QuotesRead, ReadQuotes
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message, decode_record

T = TypeVar("T")


class DirectConnection:
    def __init__(self, settings: Settings, timeout_seconds: float = 30) -> None:
        self.bus = Bus(settings)
        self.timeout_seconds = timeout_seconds
        self._topology = settings.topology
        self._ids = count(1)
        self.bus.subscribe(*self._topology.all_logs())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.bus.close()

    def _exchange(self, what: str, drain: Callable[[int], list[Send]]) -> Iterator[tuple[int, Message]]:
        """Sends what `drain` gives and yields what comes, until the caller has enough."""
        deadline = time.monotonic() + self.timeout_seconds
        while time.monotonic() < deadline:
            self.bus.send(drain(clock.now()))
            for _, message in self.bus.poll(20):
                yield clock.now(), message
        raise DeskError(f"no answer from {what} in {self.timeout_seconds:g} s; is the desk running?")

    def ask(self, nodes: Sequence[str], question: Message, answer: type[T]) -> T:
        """Asks the nodes in turn. Where the question has an `id`, the answer has the same."""
        self.bus.connect(*nodes)
        asker = Asker(nodes, patience=200_000)
        for _, message in self._exchange(nodes[0], lambda now: [asker.ask(now, question)] if asker.is_due(now) else []):
            if isinstance(message, answer) and getattr(message, "id", None) == getattr(question, "id", None):
                return message
        raise AssertionError

    def search(self, query: Search, shard: int = 0) -> list[Record]:
        found = self.ask(self._topology.logs(shard), replace(query, id=next(self._ids)), Searched)
        return [decode_record(body) for body in found.records]

    def head(self, shard: int = 0) -> int:
        return self.ask(self._topology.logs(shard), Search(next(self._ids), limit=0), Searched).head

    def last_quotes(self) -> list[Quote]:
        return self.ask(self._topology.copies(QUOTE_GATEWAY), ReadQuotes(0), QuotesRead).quotes

    def book(self, shard: int = 0) -> Book:
        """The shard's state, with everything that was on disk when this was called."""
        head = self.head(shard)
        replica = Replica(Book, shard, self._topology.logs(shard))
        for now, message in self._exchange("audit-log", replica.drain):
            replica.follow(now, message)
            if replica.has_started and replica.state.facts.seq >= head:
                break
        return replica.state

    def shard_of(self, account: int) -> int:
        """The shard that holds an account. It asks those that the number's range does not name for a record of it."""
        usual = shard_of(account)
        others = (shard for shard in range(self._topology.shards) if account and shard != usual)
        return next((shard for shard in others if self.search(Search(0, account, limit=1), shard)), usual)

    def submit(self, *requests: Request, shard: int | None = None) -> list[Record]:
        """Sends requests for one shard, in order, and gives the record of each one's outcome."""
        shard = self.shard_of(requests[0].account) if shard is None else shard
        outbox = Outbox(self._topology, len(requests))
        for request in requests:
            if reason := outbox.submit(request, shard):
                raise DeskError(f"{request.id}: {reason.words}")
        self.bus.connect(*self._topology.routers(shard))
        reader = LogReader(shard, self._topology.logs(shard), self.head(shard))
        answers: dict[str, Record] = {}
        for now, message in self._exchange("order-router", lambda now: outbox.drain(now) + reader.drain(now)):
            for record in map(decode_record, reader.receive(now, message)):
                if settled := outbox.settle(shard, record):
                    answers[settled.id] = record
            answers.update((request.id, record) for request, record in outbox.receive(message))
            if not outbox:
                break
        return [answers[request.id] for request in requests]
