"""Checks every call before it reaches a route: its login, its origin, its size and the caller's rate."""

import time
from urllib.parse import urlsplit

from fastapi import Response
from fastapi.requests import HTTPConnection
from prometheus_client import Counter, Histogram
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dealdesk_back_office.api.catching_up import CatchingUp
from dealdesk_back_office.api.exact_json import json_response
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_back_office.errors import ApiError, forbidden
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.metrics import LATENCY_BUCKETS
from dealdesk_common.settings.addresses import web_port
from dealdesk_common.settings.desk import Settings

BODY_BYTES_MAX = 2**20
IMPORT_BYTES_MAX = 16 * 2**20
LOGIN_PATH = "/api/login"
PATHS_WITHOUT_LOGIN = (LOGIN_PATH, "/api/sign-up", "/api/password-reset", "/api/password-reset/confirm")
_PATHS_WITHOUT_FACTOR = ("/api/me", "/api/logout", "/api/me/two-factor", "/api/me/two-factor/confirm")
IMPORT_PATHS = ("/api/clients/import", "/api/metatrader/import", "/api/providers/trades")
BURST_SECONDS = 4

_HEADERS = {
    b"content-security-policy": (
        b"default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; object-src 'none'; "
        b"base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    b"x-frame-options": b"DENY",
    b"x-content-type-options": b"nosniff",
    b"referrer-policy": b"same-origin",
    b"cache-control": b"no-store",
}

_CALLS = Counter("dealdesk_http_requests_total", "Calls to the back office", ["status"])
_SECONDS = Histogram("dealdesk_http_request_seconds", "Time to answer a call", buckets=LATENCY_BUCKETS)


def cookie_name(settings: Settings) -> str:
    """The name includes the port, because browsers share cookies between a host's ports."""
    return f"dealdesk_{web_port(settings)}"


def address_of(connection: HTTPConnection) -> str:
    return connection.client.host if connection.client else ""


def error_response(error: ApiError) -> Response:
    headers = {"WWW-Authenticate": "Bearer"} if error.status == 401 else {}
    if "retry_after" in error.more:
        headers["Retry-After"] = str(error.more["retry_after"])
    return json_response({**error.more, "error": error.code, "message": str(error)}, error.status, headers)


class Guard:
    def __init__(self, app: ASGIApp, office: Office) -> None:
        rate = office.settings.web.requests_per_second
        self._app = app
        self._office = office
        self._authenticator = office.part(Authenticator)
        self._catching_up = CatchingUp(office)
        self._calls = Throttle(rate * BURST_SECONDS, SECOND // rate)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.monotonic()

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = list(message.get("headers", ()))
                own = {name for name, _ in message["headers"]}
                message["headers"] += [header for header in _HEADERS.items() if header[0] not in own]
                _CALLS.labels(message["status"]).inc()
                _SECONDS.observe(time.monotonic() - began)
            await send(message)

        try:
            if scope["path"] == "/api" or scope["path"].startswith("/api/"):
                caller = scope["caller"] = self._admit(HTTPConnection(scope))
                # A client's change does not wait: it takes its turn in the shard's queue, and may be an order.
                if scope.get("method") == "GET" or caller is None or caller.is_staff:
                    await self._catching_up.wait()
        except ApiError as error:
            await error_response(error)(scope, receive, with_headers)
            return
        most = IMPORT_BYTES_MAX if scope["path"] in IMPORT_PATHS else BODY_BYTES_MAX
        await self._app(scope, _limited(receive, most), with_headers)

    def _admit(self, connection: HTTPConnection) -> Caller | None:
        headers, method = connection.headers, connection.scope.get("method")
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        bearer = bearer.strip() if scheme.lower() == "bearer" else ""
        secret = bearer or connection.cookies.get(cookie_name(self._office.settings))
        is_login = connection.scope["path"] in PATHS_WITHOUT_LOGIN and method == "POST"
        if not (secret or is_login):
            raise ApiError(401, "unauthorized", "log in first, or send an API token as `Authorization: Bearer`")
        if not self._office.started.is_set():
            raise ApiError(503, "unavailable", "the back office is starting", retry_after=1)
        if not bearer and method not in ("GET", "HEAD"):
            self._check_origin(connection)
        if is_login:
            return None
        caller = self._authenticator.caller(secret or "", address_of(connection), headers.get("x-operator", ""))
        if caller is None:
            raise ApiError(401, "unauthorized", "the session or token has ended, or is not known; log in again")
        # Another site's page can make a browser send our cookie, but never a header of its own.
        if not bearer and method not in ("GET", "HEAD", None) and "x-requested-with" not in headers:
            raise forbidden("with a session cookie, a change needs the header X-Requested-With")
        if self._authenticator.must_add_factor(caller) and connection.scope["path"] not in _PATHS_WITHOUT_FACTOR:
            raise ApiError(
                403, "two_factor_required", "this desk requires two-factor login of its staff; set it up first"
            )
        if not caller.is_staff:
            self._count(caller)
        return caller

    def _check_origin(self, connection: HTTPConnection) -> None:
        origin = connection.headers.get("origin")
        if origin is None or origin in (known.rstrip("/") for known in self._office.settings.web.origins):
            return
        try:
            is_ours = urlsplit(origin).netloc == connection.headers.get("host")
        except ValueError:
            is_ours = False
        if not is_ours:
            raise forbidden("this call comes from another site; if that is your proxy, list it in web.origins")

    def _count(self, caller: Caller) -> None:
        now = clock.now()
        if wait := self._calls.seconds_to_wait(caller.name, now):
            rate = self._office.settings.web.requests_per_second
            raise ApiError(429, "too_many_requests", f"at most {rate} calls a second", retry_after=wait)
        self._calls.count(caller.name, now)


def _limited(receive: Receive, bytes_max: int) -> Receive:
    size = 0

    async def counting() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > bytes_max:
            raise HTTPException(413, f"the body is larger than {bytes_max // 2**20} MiB")
        return message

    return counting
