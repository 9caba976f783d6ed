"""Checks Logon passwords in worker threads, and throttles whoever gets them wrong.

Attempts wait in lanes. A login has its own lane for each address that it has logged on from, and all other attempts
from an address share one. A failure delays only its own lane, and nothing is ever locked out: the right password always
works.
"""

import hmac
import secrets
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from dealdesk_common.base.times import MILLISECOND, MINUTE, SECOND
from dealdesk_common.runtime.passwords import is_password

T = TypeVar("T")

HASHES_AT_ONCE = 2
FREE_FAILURES = 3
DELAY_FIRST = 250 * MILLISECOND  # doubles with each further failure
DELAY_MAX = SECOND
FAILURES_FORGOTTEN_AFTER = MINUTE
REMEMBERED_MAX = 50_000


class Attempt:
    def __init__(self, address: str, name: str, password: str, on_verdict: Callable[[str | None], None]) -> None:
        self.address = address
        self.name = name
        self.password = password
        self.on_verdict = on_verdict  # gets the hash that the password matched, "" for none, or None if not looked at
        self.is_abandoned = False


class _Lane:
    def __init__(self) -> None:
        self.waiting: deque[Attempt] = deque()
        self.running = 0
        self.failures = 0
        self.failed_at = 0

    def is_open(self, now: int) -> bool:
        if self.failures <= FREE_FAILURES:
            return True
        delay = min(DELAY_FIRST << min(self.failures - FREE_FAILURES - 1, 10), DELAY_MAX)
        return not self.running and abs(now - self.failed_at) >= delay


class Authenticator:
    def __init__(self, hash_of: Callable[[str], str | None], wake: Callable[[], None]) -> None:
        self._hash_of = hash_of
        self._wake = wake
        self._pool = ThreadPoolExecutor(HASHES_AT_ONCE, "password")
        self._running: list[tuple[_Lane, Attempt, str | None, Future[bool]]] = []
        self._lanes: dict[tuple[str, str], _Lane] = {}
        self._queued: dict[_Lane, None] = {}
        self._secret = secrets.token_bytes(32)
        # a keyed hash of the last right password, which saves running Argon2 again
        self._known: dict[tuple[str, str], bytes] = {}

    @property
    def has_work(self) -> bool:
        return bool(self._queued or self._running)

    def add(self, now: int, attempt: Attempt) -> None:
        key = (attempt.address, attempt.name)
        lane = _remember(self._lanes, key if key in self._known else (attempt.address, ""), _Lane())
        if abs(now - lane.failed_at) > FAILURES_FORGOTTEN_AFTER:
            lane.failures = 0
        lane.waiting.append(attempt)
        self._queued[lane] = None

    def work(self, now: int) -> None:
        for item in [item for item in self._running if item[3].done()]:
            self._running.remove(item)
            lane, attempt, password_hash, is_right = item
            lane.running -= 1
            if password_hash != self._hash_of(attempt.name):  # the login was made or changed meanwhile
                lane.waiting.appendleft(attempt)
                self._queued[lane] = None
            else:
                self._judge(now, lane, attempt, password_hash if is_right.result() else None)
        for lane in sorted(self._queued, key=lambda lane: lane.failures > FREE_FAILURES):
            while lane.waiting and lane.is_open(now) and self._begin(now, lane, lane.waiting[0]):
                if lane.running:  # the next hash goes to another lane, if one waits
                    self._queued[lane] = self._queued.pop(lane)
            if not lane.waiting:
                del self._queued[lane]

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _begin(self, now: int, lane: _Lane, attempt: Attempt) -> bool:
        password_hash = self._hash_of(attempt.name)
        known = self._known.get((attempt.address, attempt.name))
        is_known = known is not None and hmac.compare_digest(known, self._digest(attempt, password_hash))
        if not (attempt.is_abandoned or is_known) and len(self._running) >= HASHES_AT_ONCE:
            return False
        lane.waiting.popleft()
        if is_known:
            self._judge(now, lane, attempt, password_hash)
        elif not attempt.is_abandoned:
            lane.running += 1
            checking = self._pool.submit(is_password, attempt.password, password_hash)
            checking.add_done_callback(lambda _: self._wake())
            self._running.append((lane, attempt, password_hash, checking))
        return True

    def _judge(self, now: int, lane: _Lane, attempt: Attempt, matched: str | None) -> None:
        if matched:
            self._known.pop((attempt.address, attempt.name), None)
            _remember(self._known, (attempt.address, attempt.name), self._digest(attempt, matched))
        else:
            lane.failures, lane.failed_at = lane.failures + 1, now
        attempt.on_verdict(matched or "")
        if not matched and lane.failures > FREE_FAILURES:
            # A burst of guesses would hold the lane for minutes. The newest stays: it may be the owner's.
            for turned_away in [other for other in lane.waiting if other.name == attempt.name][:-1]:
                lane.waiting.remove(turned_away)
                turned_away.on_verdict(None)

    def _digest(self, attempt: Attempt, password_hash: str | None) -> bytes:
        return hmac.digest(self._secret, f"{password_hash}\x01{attempt.password}".encode(), "sha256")


def _remember(table: dict[tuple[str, str], T], key: tuple[str, str], value: T) -> T:
    if len(table) >= REMEMBERED_MAX and key not in table:
        del table[next(iter(table))]
    return table.setdefault(key, value)
