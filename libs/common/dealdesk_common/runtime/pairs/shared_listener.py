"""Decides which copy of a service serves its clients, and gets every client to that copy.

The holder of the lease serves. On many machines both copies listen, and the standby passes connections on, so any
load balancer will do. On one machine only the copy that serves has the port.

While the database is away nobody holds the lease. The copy that was serving then goes on for as long as the other says
that it stands by, so clients keep their sessions, prices and pages. A new holder begins once the other stands by, or
has been silent for longer than such a word is believed.
"""

import asyncio
import socket
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from prometheus_client import Gauge

from dealdesk_common.base.topology import service_of
from dealdesk_common.runtime.leases import LeaseKeeper
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.pairs.arrivals import Arrivals, Relayed
from dealdesk_common.runtime.pairs.relay import Relay
from dealdesk_common.runtime.pairs.twin import BELIEVED_SECONDS, LOOK_EVERY_SECONDS, State, Twin
from dealdesk_common.settings.addresses import is_spread, twin_address_of
from dealdesk_common.settings.desk import Settings

HELD_SECONDS_MAX = 10  # a connection waits so long for either copy to serve
CONNECTIONS_MAX = 10_000  # held or passed on; further ones are closed
ANSWERS_WAIT_SECONDS = 1  # on stopping, for what the other copy still owes our clients

_RELAYED = Gauge("dealdesk_relayed_connections", "Connections that this standby is passing on to the copy that serves")


class SharedListener:
    """It has a thread of its own. The service accepts from `arrivals`, and drops its clients when `term` changes."""

    def __init__(self, settings: Settings, node: str, public: tuple[str, int], is_fit: Callable[[], bool]) -> None:
        """`is_fit` says whether this copy could serve. It is called from another thread."""
        [other] = set(settings.topology.copies(service_of(node))) - {node}
        self.arrivals = Arrivals()
        self.on_change: Callable[[], object] = lambda: None  # called on the listener's thread, to wake the service
        self.twin = Twin(settings, twin_address_of(settings, other), lambda: self._state, self._admit)
        self._public = public
        self._is_spread = is_spread(settings)
        self._state = State.STANDING_BY
        self._term = 0
        self._has_seen_service = self._is_shut = self._is_closing = False
        self._failure: OSError | None = None
        self._visits: set[asyncio.Task[None]] = set()
        self._relays: dict[Relay, asyncio.Task[Any] | None] = {}
        self._inner = _listen(socket.gethostbyname(settings.bus.listen), twin_address_of(settings, node)[1])
        self._listener = _listen(*public) if self._is_spread else None
        self.lease = LeaseKeeper(settings, node, lambda: is_fit() and not self._is_shut)
        _RELAYED.set_function(lambda: len(self._relays))
        self._thread = threading.Thread(target=lambda: asyncio.run(self._run()), name="listener", daemon=True)
        self._thread.start()

    @property
    def term(self) -> int:
        """The epoch under which this copy serves, or 0. Raises OSError if the public port could not be had."""
        if self._failure:
            raise self._failure
        return self._term

    @property
    def is_ready(self) -> bool:
        """A standby stays ready through a failover, in which it holds the connections that it is given."""
        return self._has_seen_service and (self._term > 0 or self.lease.is_in_touch)

    def shut(self) -> None:
        """Takes no more connections. The other copy still has to wait for `close`."""
        self._is_shut = True

    def close(self) -> None:
        """Hands over. Call it once this copy's state is stored."""
        self._is_shut = self._is_closing = True
        self.lease.release()
        self._thread.join(2 * ANSWERS_WAIT_SECONDS)

    async def _run(self) -> None:
        self._spawn(self.twin.fetch_secret())
        self._spawn(self.twin.watch())
        self._spawn(self._accept(self._inner, self.twin.answer))
        accepting = None
        held_since = 0.0
        while not self._is_closing:
            if self._state is State.STANDING_BY:
                held_since = time.monotonic()
            self._decide(time.monotonic() - held_since)
            self._has_seen_service |= self._state is State.SERVING or self.twin.state is State.SERVING
            if self._listener and not accepting:
                accepting = self._spawn(self._accept(self._listener, self._receive))
            if accepting and (self._is_shut or not (self._is_spread or self._term)):
                accepting.cancel()
                await asyncio.wait([accepting])
                accepting = self._listener = None
            if self._term or self.twin.is_lost:  # those clients would wait in vain
                for task in filter(None, self._relays.values()):
                    task.cancel()
            await asyncio.sleep(LOOK_EVERY_SECONDS)
        self._state = State.STANDING_BY
        if accepting:
            accepting.cancel()
        deadline = time.monotonic() + ANSWERS_WAIT_SECONDS
        while any(relay.awaits_answer for relay in self._relays) and time.monotonic() < deadline:
            await asyncio.sleep(LOOK_EVERY_SECONDS)

    def _decide(self, held_seconds: float) -> None:
        epoch, is_alone = self.lease.epoch, self.twin.state is State.STANDING_BY
        if self._term:
            if epoch != self._term and (epoch or not is_alone):
                self._begin(0)
            elif self._is_shut:
                self._state = State.CHANGING
        elif not epoch or self._is_shut or self._failure:
            self._state = State.STANDING_BY
        elif is_alone or held_seconds > 1.5 * BELIEVED_SECONDS:
            try:
                # A copy that froze on this machine still has the port, so the two must be able to share it.
                self._listener = self._listener or _listen(*self._public, is_shared=True)
            except OSError as error:
                self._failure = error
            else:
                self._begin(epoch)
        else:
            self._state = State.CHANGING

    def _begin(self, term: int) -> None:
        self._term, self._state = term, State.SERVING if term else State.STANDING_BY
        self.arrivals.turn_away()
        log.info("serving clients" if term else "no longer serving clients")
        self.on_change()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(work)
        self._visits.add(task)
        task.add_done_callback(self._visits.discard)
        return task

    async def _accept(
        self, listener: socket.socket, receive: Callable[[socket.socket, str], Coroutine[Any, Any, None]]
    ) -> None:
        with listener:
            while True:
                try:
                    connection, (host, *_) = await asyncio.get_running_loop().sock_accept(listener)
                except ConnectionError:
                    continue
                except OSError as error:  # out of descriptors
                    log.error("cannot accept connections", why=str(error))
                    await asyncio.sleep(1)
                    continue
                if len(self._visits) < CONNECTIONS_MAX:
                    self._spawn(receive(connection, host))
                else:
                    connection.close()
                await asyncio.sleep(0)

    async def _receive(self, client: socket.socket, host: str) -> None:
        deadline = time.monotonic() + HELD_SECONDS_MAX
        with client:
            while time.monotonic() < deadline:
                if self._state is State.SERVING:
                    taken = socket.socket(fileno=client.detach())
                    taken.setblocking(False)
                    self.arrivals.add(taken, host)
                    return
                if leader := await self.twin.pass_on(host):
                    with leader:
                        relay = Relay(client, leader)
                        self._relays[relay] = asyncio.current_task()
                        try:
                            await relay.run()
                        finally:
                            del self._relays[relay]
                    return
                await asyncio.sleep(LOOK_EVERY_SECONDS)

    def _admit(self, connection: Relayed) -> None:
        self.arrivals.add(connection, connection.getpeername()[0])


def _listen(host: str, port: int, *, is_shared: bool = False) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server(
            (host, port), family=family, backlog=1024, reuse_port=is_shared, dualstack_ipv6=host == "::"
        )
    except OSError as error:
        raise OSError(error.errno, f"{(error.strerror or '').partition(' (')[0]}: port {port}") from error
    listener.setblocking(False)
    with suppress(OSError):  # connections inherit both
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return listener
