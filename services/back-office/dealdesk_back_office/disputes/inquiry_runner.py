"""Runs an inquiry in a thread of its own, which asks the audit log and the quote gateway through the office."""

import asyncio
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from dealdesk_analysis.disputes.evidence import Evidence, Span
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import DeskError
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_proto.history import FindQuotes, QuotesFound
from dealdesk_proto.log import Search, Searched

T = TypeVar("T")

THREADS = 2  # for the staff, and as many for clients, so that neither waits for the other
WAITING_FOR_A_LOGIN_MAX = 8
CLIENTS_WAITING_MAX = 100


class InquiryRunner:
    def __init__(self, office: Office) -> None:
        self.shards = office.topology.shards
        self.quote_settings = office.settings.quotes
        self._office = office
        self._pools = {is_staff: ThreadPoolExecutor(THREADS, "inquiry") for is_staff in (True, False)}
        self._waiting: Counter[str] = Counter()
        self._loop: asyncio.AbstractEventLoop | None = None

    async def inquire(self, caller: Caller, work: Callable[[Evidence], T], proposed_strike: Span | None = None) -> T:
        is_crowded = not caller.is_staff and self._waiting.total() >= CLIENTS_WAITING_MAX
        if is_crowded or self._waiting[caller.name] >= WAITING_FOR_A_LOGIN_MAX:
            raise ApiError(429, "too_many_requests", "too many explanations are being worked out; ask again shortly")
        self._loop = asyncio.get_running_loop()
        self._waiting[caller.name] += 1
        try:
            pool = self._pools[caller.is_staff]
            return await self._loop.run_in_executor(pool, lambda: work(Evidence(self, clock.now(), proposed_strike)))
        finally:
            self._waiting -= Counter([caller.name])

    def search(self, shard: int, query: Search) -> list[bytes]:
        return self._ask(self._office.topology.logs(shard), query, Searched).records

    def find_quotes(self, query: FindQuotes) -> QuotesFound:
        return self._ask(self._office.topology.copies(QUOTE_GATEWAY), query, QuotesFound)

    def _ask(self, nodes: tuple[str, ...], question: Any, answer: type[T]) -> T:
        assert self._loop
        asking = asyncio.run_coroutine_threadsafe(self._office.ask(nodes, question, answer), self._loop)
        while self._loop.is_running():
            try:
                return asking.result(0.5)
            except TimeoutError:
                continue
        raise DeskError("the back office is stopping")
