"""The back-office process: uvicorn and the bus, on one asyncio loop."""

import asyncio
import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial

import uvicorn

from dealdesk_back_office.app import make_app
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.local_token import LocalToken
from dealdesk_back_office.connections import Listener, TimedHttp
from dealdesk_back_office.leading import HANDOVER_SECONDS, Leading
from dealdesk_back_office.office import Office
from dealdesk_common.base.errors import InputError, StoreError
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import BATCH_READERS
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.metrics import report_lag
from dealdesk_common.runtime.node import DRAIN_SECONDS_MAX, Node
from dealdesk_common.runtime.open_files import allow_many_open_files
from dealdesk_common.settings.addresses import web_port
from dealdesk_proto.wire import Message

# With nobody waiting for an answer, records are taken in large batches.
IDLE_PAUSE_SECONDS = 0.025
WAITING_PAUSE_SECONDS = 0.001
BUSY_ABOVE_MESSAGES = 100
SOCKET_MESSAGE_BYTES_MAX = 4_096


def run(node: Node) -> None:
    topology = node.topology
    node.bus.subscribe(*topology.copies(QUOTE_GATEWAY))
    node.bus.connect(*topology.copies(QUOTE_GATEWAY))
    node.bus.subscribe(*topology.all_logs(), among=BATCH_READERS)
    for shard in range(topology.shards):
        node.bus.connect(*topology.routers(shard), *topology.risks(shard), *topology.logs(shard))
    logging.getLogger().addHandler(_AsJson(logging.WARNING))
    asyncio.run(_serve(node))
    log.info("stopped")


async def _serve(node: Node) -> None:
    office = Office(node.settings)
    for shard, replica in enumerate(office.replicas):
        report_lag(shard, lambda replica=replica: replica.lag)
    office.part(LocalToken).write()
    pair = Leading(node, office) if node.settings.standby else None
    listening = pair.listener.arrivals if pair else _listen(office)
    listener = Listener(listening, allow_many_open_files(), node.settings.web.send_seconds)
    server = _Server(_configuration(office, listener))
    work = _serve_in_turn(pair, server, listener) if pair else _serve_alone(office, server, listener)
    log.info("started", port=web_port(node.settings))
    serving, starting = asyncio.create_task(work), asyncio.create_task(office.start())
    turn = _Turn(office, server, pair)
    while not (serving.done() or (node.stopping.is_set() and office.is_standby)):
        if starting.done():
            starting.result()
        if pair:
            pair.look()
        server.should_exit = node.stopping.is_set()
        office.has_work.clear()
        node.turn(turn)
        await _pause(office, is_busy=turn.messages > BUSY_ABOVE_MESSAGES)
        turn.messages = 0
    if not serving.cancel():
        serving.result()
    if pair:
        await pair.hand_over()


async def _serve_alone(office: Office, server: uvicorn.Server, listener: Listener) -> None:
    try:
        await office.part(Authenticator).open()
    except StoreError as error:
        log.warning("sessions were not restored", why=str(error))
    await server.serve([listener])


async def _serve_in_turn(pair: Leading, server: uvicorn.Server, listener: Listener) -> None:
    await pair.take_over()
    mail = asyncio.create_task(pair.finish_mail())
    await server.serve([listener])
    await mail


class _Turn:
    """Presents the office as a core. It is always "busy", so that waiting happens on the event loop, not the bus."""

    is_busy = True

    def __init__(self, office: Office, server: uvicorn.Server, pair: Leading | None) -> None:
        self.messages = 0
        self.drain = office.drain
        self._office = office
        self._server = server
        self._pair = pair

    @property
    def is_ready(self) -> bool:
        if self._pair:
            return self._pair.is_ready
        return self._server.started and self._office.is_current(clock.now())

    def receive(self, now: int, sender: str, message: Message) -> None:
        self.messages += 1
        self._office.receive(now, sender, message)


async def _pause(office: Office, *, is_busy: bool) -> None:
    if is_busy:
        await asyncio.sleep(0)
        return
    with suppress(TimeoutError):
        async with asyncio.timeout(WAITING_PAUSE_SECONDS if office.is_waiting else IDLE_PAUSE_SECONDS):
            await office.has_work.wait()


def _configuration(office: Office, listener: Listener) -> uvicorn.Config:
    settings, web = office.settings, office.settings.web
    configuration = uvicorn.Config(
        make_app(office),
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=bool(web.trusted_proxies),
        forwarded_allow_ips=list(web.trusted_proxies),
        http=partial(TimedHttp, listener),  # type: ignore[arg-type]
        timeout_keep_alive=30,
        timeout_graceful_shutdown=HANDOVER_SECONDS if settings.standby else DRAIN_SECONDS_MAX,
        ws="websockets-sansio",
        ws_max_size=SOCKET_MESSAGE_BYTES_MAX,
        ws_per_message_deflate=False,
        ssl_certfile=settings.path(web.certificate) if web.certificate else None,
        ssl_keyfile=settings.path(web.key) if web.key else None,
    )
    try:
        configuration.load()
    except OSError as error:
        raise InputError(f"web.certificate and web.key cannot be used: {error.strerror or error}") from error
    return configuration


def _listen(office: Office) -> socket.socket:
    host, port = office.settings.web.listen, web_port(office.settings)
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise InputError(f"web: cannot listen on {host} port {port}: {error.strerror}") from error


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Leaves signals to the node instead of uvicorn."""
        yield


class _AsJson(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        log.log(min(record.levelno, logging.ERROR), record.getMessage().strip(), exc_info=record.exc_info)
