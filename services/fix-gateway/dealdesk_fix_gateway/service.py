"""The fix-gateway process: it listens for clients, and runs the acceptor and the core on one thread."""

import time
from collections.abc import Callable
from functools import partial
from ipaddress import ip_network

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import NUMBERS_PER_SHARD, QUOTE_GATEWAY
from dealdesk_common.fix.shared_store import are_sessions_shared
from dealdesk_common.fix.sockets import listen
from dealdesk_common.fix.tls import Tls
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import IDLE_MS, Node
from dealdesk_common.runtime.open_files import allow_many_open_files
from dealdesk_common.runtime.pairs.shared_listener import SharedListener
from dealdesk_common.settings.addresses import fix_port
from dealdesk_common.settings.desk import Settings
from dealdesk_fix_gateway import metrics
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.core import Gateway
from dealdesk_fix_gateway.sessions.acceptor import Acceptor
from dealdesk_fix_gateway.sessions.addresses import address_of
from dealdesk_fix_gateway.sessions.authenticator import Authenticator
from dealdesk_fix_gateway.sessions.session_files import Files
from dealdesk_fix_gateway.sessions.stored_sessions import StoredSessions
from dealdesk_proto.requests import Request

ANSWERS_WAIT_SECONDS = 2
LOGOUTS_WAIT_SECONDS = 2.5
HANDOVER_WAIT_SECONDS = 0.3  # for each of those, when a standby is waiting
WAITING_MS = 10


def tls_of(settings: Settings) -> Tls | None:
    """Checks the [fix] settings, and returns their TLS setup, if any."""
    fix = settings.fix
    for network in fix.allowed_addresses:
        try:
            ip_network(network.strip(), strict=False)
        except ValueError:
            raise InputError(f"fix.allowed_addresses: {network!r} is not like 203.0.113.0/24") from None
    if fix.certificate:
        key, ca = [file and settings.path(file) for file in (fix.key, fix.client_ca)]
        return Tls(server=True, certificate=settings.path(fix.certificate), key=key, ca=ca)
    if fix.key or fix.client_ca:
        raise InputError("fix.certificate: a key or a client_ca needs a certificate")
    if not fix.plain_text and not _is_loopback(fix.listen):
        raise InputError(
            f"fix.listen: {fix.listen or 'every address'} would take passwords in plain text; "
            "set fix.certificate and fix.key, or fix.plain_text = true"
        )
    return None


def _is_loopback(host: str) -> bool:
    try:
        return address_of(host).is_loopback
    except ValueError:
        return host == "localhost"


class Shell:
    def __init__(self, node: Node, tls: Tls | None) -> None:
        settings, topology, bus = node.settings, node.topology, node.bus
        self.gateway = gateway = Gateway(topology, settings.fix.requests_in_flight)
        wake = partial(bus.call_soon, lambda: None)
        self.authenticator = Authenticator(self._hash_of, wake)
        self._files = StoredSessions(settings, wake) if are_sessions_shared(settings) else Files(settings.data / "fix")
        self._is_warm, self._term = False, 0
        public = (settings.fix.listen, fix_port(settings))
        self._shared = shared = SharedListener(settings, node.name, public, self._is_fit) if settings.standby else None
        if shared:
            shared.on_change, gateway.leads = wake, lambda: shared.lease.is_held and self._term > 0
        listener = shared.arrivals if shared else listen(*public)
        listener.setblocking(False)
        self.acceptor = Acceptor(settings.fix, listener, tls, gateway, self._files, self.authenticator)
        self._node = node
        self._is_stirred = self._has_begun = self._is_twin_lost = False
        self._now = self._timed_at = 0
        self._is_debugging = settings.log.level == "debug"
        gateway.on_crash, gateway.orders.on_answer = self._crashed, self._answered
        bus.subscribe(*topology.copies(QUOTE_GATEWAY), *topology.all_logs())
        bus.connect(*topology.copies(QUOTE_GATEWAY), *topology.all_logs(), *topology.all_routers())
        bus.watch(self.acceptor.selector.fileno(), self._stir)
        metrics.SESSIONS.set_function(lambda: len(self.acceptor.connections))
        metrics.IN_FLIGHT.set_function(lambda: len(gateway.orders.pending))
        metrics.CATCHING_UP.set_function(lambda: gateway.delivery.behind)
        for shard, replica in enumerate(gateway.backend.replicas):
            report_lag(shard, partial(getattr, replica, "lag"))

    def turn(self) -> None:
        gateway, acceptor, bus = self.gateway, self.acceptor, self._node.bus
        self._is_stirred = False
        received = bus.poll(self._patience_ms())
        self._now = now = clock.now()
        for sender, message in received:
            gateway.receive(now, sender, message)
        if not self._has_begun and gateway.knows_logins:
            has_tickets = any(r.state.facts.last_ticket % NUMBERS_PER_SHARD for r in gateway.backend.replicas)
            self._has_begun = True
            self._files.note_first_start(has_tickets)
        if self._shared:
            self._follow(self._shared)
        acceptor.listen(now, self._is_stirred)
        bus.send(gateway.drain(now))
        acceptor.speak(now)
        self._is_warm = gateway.is_ready and not self._node.stopping.is_set()
        self._node.health.report(self._is_warm and (self._shared is None or self._shared.is_ready))

    def stop(self) -> None:
        gateway, acceptor, shared = self.gateway, self.acceptor, self._shared
        if shared:
            shared.shut()
        acceptor.stop_accepting()
        waits = (HANDOVER_WAIT_SECONDS,) * 2 if shared else (ANSWERS_WAIT_SECONDS, LOGOUTS_WAIT_SECONDS)
        self.turn_until(lambda: not (gateway.orders.pending or gateway.has_waiting), waits[0])
        acceptor.log_everyone_out()
        self.turn_until(lambda: acceptor.is_empty, waits[1])
        acceptor.drop_everyone("the gateway is stopping")
        self._files.close()
        if shared:
            shared.close()
        self.authenticator.close()

    def turn_until(self, is_done: Callable[[], bool], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not is_done() and time.monotonic() < deadline:
            self.turn()

    def _is_fit(self) -> bool:
        return self._is_warm and self._node.health.has_turned_within(self._node.settings.lease_seconds / 2)

    def _follow(self, shared: SharedListener) -> None:
        if (term := shared.term) != self._term:
            if self._term:
                self.acceptor.drop_everyone("this gateway no longer leads")
            self._term = term
        if (is_lost := shared.twin.is_lost) and not self._is_twin_lost:
            # Or those logins would count as logged on, and be refused, until their heartbeats were overdue.
            self.acceptor.drop_everyone("the standby that passed it on is lost", only_relayed=True)
        self._is_twin_lost = is_lost

    def _patience_ms(self) -> int:
        if self.gateway.is_busy or self.acceptor.is_busy:
            return 0
        if self.gateway.prices.is_waiting:
            return 1
        return WAITING_MS if self.gateway.has_waiting or self.acceptor.has_waiting else IDLE_MS

    def _stir(self) -> None:
        self._is_stirred = True

    def _hash_of(self, name: str) -> str | None:
        login = self.gateway.login(name)
        return login.password_hash if login else None

    def _answered(self, request: Request) -> None:
        if self._timed_at != self._now:
            self._timed_at = self._now
            metrics.ROUND_TRIP.observe((self._now - request.received) / SECOND)
        if self._is_debugging:
            log.debug("answered", request_id=request.id, login=request.actor)

    def _crashed(self, client: Client, error: Exception) -> None:
        metrics.FAULTS.inc()
        log.error("a message met a fault of ours", login=client.login.name, exc_info=error)


def run(node: Node) -> None:
    settings = node.settings
    tls = tls_of(settings)
    allow_many_open_files()
    shell = Shell(node, tls)
    log.info("started", port=fix_port(settings), tls=tls is not None)
    while not node.stopping.is_set():
        shell.turn()
    shell.stop()
    log.info("stopped")
