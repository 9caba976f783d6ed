"""The web server's limits on slow and many callers, with uvicorn on real sockets."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress
from functools import partial

import httpx
import pytest
import uvicorn
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from dealdesk_back_office.connections import Listener, TimedHttp
from tests.support.waiting import wait_for

PLACES = 10
HEAD = b"POST / HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\n"


async def echo(scope, receive, send):
    with suppress(ClientDisconnect):
        await Response(await Request(scope, receive).body())(scope, receive, send)


@contextmanager
def serving(send_seconds):
    """Gives the listener, and a function that opens a connection and sends it some bytes."""
    listener = Listener(socket.create_server(("127.0.0.1", 0)), 2 * PLACES, send_seconds)
    options = {"lifespan": "off", "log_config": None, "timeout_keep_alive": 200}
    server = uvicorn.Server(uvicorn.Config(echo, http=partial(TimedHttp, listener), **options))
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    with ExitStack() as stack:
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)

        def call(sent):
            connection = stack.enter_context(socket.create_connection(listener.getsockname(), timeout=60))
            connection.sendall(sent)
            return connection

        yield listener, call


def first_bytes(connection):
    try:
        return connection.recv(12)
    except ConnectionError:
        return b""


@pytest.mark.parametrize("sent", [b"", HEAD[:10], HEAD + b"x"])
def test_a_slow_sender_is_cut_off(sent):
    with serving(0.05) as (_, call):
        assert first_bytes(call(sent)) == b""


def test_the_slowest_senders_make_room_for_a_real_caller():
    with serving(200) as (listener, call):
        idlers = [call(HEAD[:10]) for _ in range(PLACES)]
        wait_for(lambda: len(listener.senders) == PLACES)
        url = "http://{}:{}".format(*listener.getsockname())
        assert httpx.post(url, content=b"ok", timeout=60, trust_env=False).content == b"ok"
        assert first_bytes(idlers[0]) == b""


def test_with_every_place_in_use_a_caller_is_turned_away_until_one_is_free():
    with serving(200) as (_, call):
        served = []
        for _ in range(PLACES):
            served.append(call(HEAD + b"ok"))
            assert first_bytes(served[-1]) == b"HTTP/1.1 200"
        assert first_bytes(call(b"")) == b""
        served[0].close()

        def is_served():
            with suppress(ConnectionError):
                return first_bytes(call(HEAD + b"ok")) == b"HTTP/1.1 200"

        wait_for(is_served)
