"""The back office's side of the reports: it starts the reporter, passes it the log, and asks it for reports.

Records and reports go through here as bytes, so the event loop neither decodes nor adds up anything. Only the back
office that leads has a reporter. The totals are in the database, so its standby goes on from the same checkpoint.
"""

import asyncio
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress
from typing import TypeVar

import msgspec

from dealdesk_analysis.periods.catalogue import Query
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.office import PAGE_RECORDS, Office
from dealdesk_back_office.reports import messages as m
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_proto.log import Search, Searched

T = TypeVar("T", m.Reached, m.Made)

FOLLOW_EVERY_SECONDS = 60  # a report does not wait for this
WAITING_MAX = 20
RETRY_SECONDS = 3


class Reporting:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._process: Process | None = None
        self._turn = asyncio.Lock()  # the reporter does one thing at a time
        self._reached: dict[int, int] = {}  # each shard's last record in the totals, once the reporter has resumed it
        self._to_rebuild: set[int] = set()
        self._following: asyncio.Task[DeskError | None] | None = None
        self._waiting = 0
        office.background(self._keep_following)

    async def report(self, query: Query, format: m.Format) -> m.Made:
        """It includes every record that the back office had when it was asked."""
        query.checked()
        if self._waiting >= WAITING_MAX:
            raise ApiError(429, "too_many_requests", "too many reports are waiting", retry_after=RETRY_SECONDS)
        self._waiting += 1
        try:
            await self._catch_up()
            books = self._office.books
            order = m.Make(query, format, [book.market.last_quotes() for book in books], clock.now())
            # A caller who leaves must not leave an answer in the pipe for the next.
            return await asyncio.shield(self._office.spawn(self._made(order)))
        finally:
            self._waiting -= 1

    def rebuild(self) -> None:
        self._to_rebuild.update(range(len(self._office.books)))
        self._follow()

    async def _keep_following(self) -> None:
        while True:
            await asyncio.sleep(FOLLOW_EVERY_SECONDS)
            await self._follow()

    async def _catch_up(self) -> None:
        heads = self._heads()
        try:
            async with asyncio.timeout(self._office.settings.web.answer_seconds):
                while not self._has_reached(heads):
                    if failure := await asyncio.shield(self._follow()):
                        raise failure
        except TimeoutError:
            raise self._not_ready() from None

    def _heads(self) -> list[int]:
        return [book.facts.seq for book in self._office.books]

    def _has_reached(self, heads: list[int]) -> bool:
        return not self._to_rebuild and all(self._reached.get(shard, -1) >= head for shard, head in enumerate(heads))

    def _not_ready(self) -> ApiError:
        percent = min(99, 100 * sum(self._reached.values()) // max(1, sum(self._heads())))
        message = f"the reports' totals are being built from the log, and are {percent}% done"
        return ApiError(503, "building", message, retry_after=RETRY_SECONDS)

    def _follow(self) -> asyncio.Task[DeskError | None]:
        if self._following is None or self._following.done():
            self._following = self._office.spawn(self._follow_shards())
        return self._following

    async def _follow_shards(self) -> DeskError | None:
        try:
            for shard, head in enumerate(self._heads()):
                while shard in self._to_rebuild or self._reached.get(shard, -1) < head:
                    async with self._turn:
                        await self._step(shard, head)
        except DeskError as error:
            log.warning("the reports' totals are behind the log", why=str(error))
            return error
        return None

    async def _step(self, shard: int, head: int) -> None:
        if shard in self._to_rebuild:
            self._reached[shard] = (await self._ask(m.Rebuild(shard), m.Reached)).seq
            self._to_rebuild.discard(shard)
        elif shard not in self._reached:
            saved = await self._ask(m.Resume(shard), m.Reached)
            if not saved.seq or await self._read(shard, saved.seq - 1, 1) == [saved.body]:
                self._reached[shard] = saved.seq
            else:
                log.warning("the reports' totals are of another log, as after a restore, and are rebuilt", shard=shard)
                self._to_rebuild.add(shard)
        elif bodies := await self._read(shard, self._reached[shard], PAGE_RECORDS):
            order = m.Take(shard, bodies, is_last=self._reached[shard] + len(bodies) >= head)
            self._reached[shard] = (await self._ask(order, m.Reached)).seq
        else:
            raise DeskError(f"the log of shard {shard} ends before record {head}")

    async def _read(self, shard: int, after: int, limit: int) -> list[bytes]:
        office = self._office
        return (await office.ask(office.topology.logs(shard), Search(0, after=after, limit=limit), Searched)).records

    async def _made(self, order: m.Make) -> m.Made:
        async with self._turn:
            if not self._has_reached([1] * len(order.quotes)):  # The reporter failed while this waited.
                raise self._not_ready()
            return await self._ask(order, m.Made)

    async def _ask(self, order: m.Order, kind: type[T]) -> T:
        try:
            answer = await self._exchange(order)
        except (OSError, asyncio.IncompleteReadError):
            answer = m.Failed("other", "the reporter has stopped; the back office's log says why")
        if isinstance(answer, kind):
            return answer
        assert isinstance(answer, m.Failed)
        if answer.cause == "input":
            raise InputError(answer.message)
        self._stop()
        if answer.cause == "lost":
            log.warning("the reports' totals are rebuilt", why=answer.message)
            self.rebuild()
            raise self._not_ready()
        raise ApiError(503, "unavailable", answer.message, retry_after=RETRY_SECONDS)

    async def _exchange(self, order: m.Order) -> m.Answer:
        if self._process is None:
            command = ("-P", "-m", f"{__package__}.reporter", str(self._office.settings.source))
            self._process = await asyncio.create_subprocess_exec(sys.executable, *command, stdin=PIPE, stdout=PIPE)
        orders, answers = self._process.stdin, self._process.stdout
        assert orders
        assert answers
        orders.write(m.framed(order))
        await orders.drain()
        (length,) = m.LENGTH.unpack(await answers.readexactly(m.LENGTH.size))
        answer: m.Answer = msgspec.msgpack.decode(await answers.readexactly(length), type=m.Answer)
        return answer

    def _stop(self) -> None:
        process, self._process, self._reached = self._process, None, {}
        if process:
            with suppress(ProcessLookupError):
                process.kill()
