"""Makes a call wait for the back office's replicas, so that it sees whatever anyone has already been told.

The FIX gateway hears of each commit at once, and the back office up to 50 ms later. Without the wait, a client who is
told over FIX of a fill or a claim could ask the API for it and not find it, and a dealer's change could be refused
for naming an account that another service has just confirmed.
"""

import asyncio
from contextlib import suppress

from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.office import Office
from dealdesk_common.runtime import clock

WAIT_SECONDS_MAX = 2  # after this the call goes ahead, because the pages must work while the log is away
LOOK_EVERY_SECONDS = 0.002


class CatchingUp:
    """Asks for the logs' heads in rounds, so that any number of callers cost the audit log one question a round."""

    def __init__(self, office: Office) -> None:
        self._office = office
        self._one_at_a_time = asyncio.Lock()
        self._next_round: asyncio.Task[None] | None = None

    async def wait(self) -> None:
        # A round that is under way will not do: it may have asked for the head before this caller's record was made.
        self._next_round = self._next_round or self._office.spawn(self._round())
        await asyncio.wait([self._next_round], timeout=WAIT_SECONDS_MAX)

    async def _round(self) -> None:
        async with self._one_at_a_time:
            self._next_round = None
            await asyncio.gather(*map(self._reach_head, range(len(self._office.replicas))))

    async def _reach_head(self, shard: int) -> None:
        reader = self._office.replicas[shard].reader
        if reader is None or reader.is_silent(clock.now()):
            return
        with suppress(ApiError, TimeoutError):
            async with asyncio.timeout(2 * WAIT_SECONDS_MAX):
                head = await self._office.head(shard, WAIT_SECONDS_MAX)
                while reader.seq < head:
                    self._office.has_work.set()
                    await asyncio.sleep(LOOK_EVERY_SECONDS)
