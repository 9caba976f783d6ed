"""A client for the back office's API: on the desk's machine with --data, or from anywhere with --url and a token."""

import datetime as dt
import getpass
import ssl
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any
from urllib.parse import quote

import click
import httpx

from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.rules.market import zone_named
from dealdesk_common.settings.addresses import web_port
from dealdesk_common.settings.desk import SETTINGS_FILE, Settings, load_settings
from dealdesk_common.settings.office import LOCAL_TOKEN_FILE
from dealdesk_tools.cli.options import data_option

TIMEOUT_SECONDS = 300
PAGE_ITEMS = 1_000


class RefusedError(DeskError):
    def __init__(self, status: int, body: dict[str, Any]) -> None:
        offer = body.get("offer")
        super().__init__(
            body["message"] + (f": {offer['bid']} / {offer['ask']}, as offer {offer['id']}" if offer else "")
        )
        self.status = status
        self.body = body


class Api:
    """Paths are relative to /api. Query values of None are left out."""

    def __init__(self, url: str, token: str = "", verify: ssl.SSLContext | bool = True) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"--url: {url} does not start with http:// or https://")
        if not (token.isascii() and token.isprintable()):
            raise InputError("--token: that is not a token")
        self.url = url.rstrip("/")
        headers = {"Authorization": f"Bearer {token.strip()}"} if token.strip() else {}
        with suppress(OSError, KeyError):  # a container's user may have no name
            headers["X-Operator"] = quote(getpass.getuser())
        is_https = url.startswith("https")  # loading certificates takes a while
        try:
            self.http = httpx.Client(
                base_url=f"{self.url}/api",
                headers=headers,
                timeout=httpx.Timeout(TIMEOUT_SECONDS, connect=5),
                verify=is_https and verify,
                trust_env=is_https and verify is True,
            )
        except httpx.InvalidURL as error:
            raise InputError(f"--url: {error}") from error

    @classmethod
    def local(cls, settings: Settings, token: str | None = None) -> "Api":
        """Connects on the desk's machine.

        With no token, it uses the admin token that the back office leaves in the data folder.
        """
        web, file = settings.web, settings.data / LOCAL_TOKEN_FILE
        if not token and not file.exists():
            raise DeskError(f"the back office is not running in {settings.data}; start it with `dealdesk up`")
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(web.listen, web.listen)
        url = f"{'https' if web.certificate else 'http'}://{f'[{host}]' if ':' in host else host}:{web_port(settings)}"
        return cls(
            url, token or file.read_text(), _trusting(settings.path(web.certificate)) if web.certificate else True
        )

    def call(self, method: str, path: str, *, key: str | None = None, **options: Any) -> httpx.Response:
        """`options` are httpx's. Raises RefusedError with the desk's own words."""
        options["params"] = {name: value for name, value in options.get("params", {}).items() if value is not None}
        if key is not None and not (key.isascii() and key.isprintable() and key and " " not in key):
            raise InputError("--key: use ASCII letters, digits and punctuation, with no spaces")
        with self._failures(key):
            response = self.http.request(method, path, headers={"Idempotency-Key": key} if key else None, **options)
        self._check(response, key)
        return response

    def stream(self, path: str, **query: Any) -> Iterator[str]:
        given = {name: value for name, value in query.items() if value is not None}
        with self._failures(None), self.http.stream("GET", path, params=given) as response:
            if not response.is_success:
                response.read()
            self._check(response, None)
            yield from response.iter_text()

    def get(self, path: str, **query: Any) -> Any:
        return self._json(self.call("GET", path, params=query))

    def post(self, path: str, body: dict[str, Any] | None = None, key: str | None = None) -> Any:
        return self.send("POST", path, body, key)

    def send(self, method: str, path: str, body: dict[str, Any] | None = None, key: str | None = None) -> Any:
        """Fields of None are left out."""
        given = {name: value for name, value in (body or {}).items() if value is not None}
        return self._json(self.call(method, path, key=key, json=given))

    def items(self, path: str, limit: int | None = None, **query: Any) -> Iterator[Any]:
        """Follows a list's pages, up to `limit` items if one is given."""
        cursor, count = None, 0
        while not limit or count < limit:
            page = self.get(path, **query, cursor=cursor, limit=min(PAGE_ITEMS, limit - count if limit else PAGE_ITEMS))
            yield from page["items"]
            cursor, count = page["next"], count + len(page["items"])
            if cursor is None:
                return

    @cached_property
    def zone(self) -> dt.tzinfo:
        return zone_named(self.get("/me")["timezone"])

    def close(self) -> None:
        self.http.close()

    @contextmanager
    def _failures(self, key: str | None) -> Iterator[None]:
        try:
            yield
        except UnicodeError as error:
            raise InputError("an argument is not valid UTF-8") from error
        except httpx.ConnectError as error:
            raise DeskError(f"cannot reach the back office at {self.url} ({error}); is the desk running?") from error
        except httpx.HTTPError as error:
            raise DeskError(f"no answer from the back office at {self.url} ({error}){_to_learn(key)}") from error

    def _check(self, response: httpx.Response, key: str | None) -> None:
        if response.is_success:
            return
        if response.status_code == httpx.codes.GATEWAY_TIMEOUT:
            raise DeskError(f"the request has no outcome yet, and may still be carried out{_to_learn(key)}")
        with suppress(ValueError, KeyError, TypeError):
            raise RefusedError(response.status_code, response.json())
        raise DeskError(f"{self.url} answered {response.status_code} {response.reason_phrase}")

    def _json(self, response: httpx.Response) -> Any:
        try:
            return response.json()
        except ValueError:
            raise DeskError(f"{self.url} is not a Dealdesk back office") from None


def _to_learn(key: str | None) -> str:
    return f"; repeat the command with --key {key} to learn the outcome" if key else ""


def _trusting(certificate: Path) -> ssl.SSLContext:
    """Trusts the desk's own certificate, whatever public name it bears."""
    context = ssl.create_default_context(cafile=certificate)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    return context


def with_source(
    open_locally: Callable[[Settings], Any] = Api.local,
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds --data, --config, --url and --token. Passes first an Api, or with no token what `open_locally` gives."""
    folder = click.Path(path_type=Path)

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @data_option("The desk's folder.")
        @click.option("--config", type=folder, envvar="DEALDESK_CONFIG", metavar="FILE", help="Its settings.")
        @click.option("--url", envvar="DEALDESK_URL", metavar="URL", help="A back office elsewhere; needs a token.")
        @click.option("--token", envvar="DEALDESK_TOKEN", metavar="TOKEN", help="An API token. [env: DEALDESK_TOKEN]")
        @wraps(command)
        def connecting(data: Path, config: Path | None, url: str | None, token: str | None, **options: Any) -> None:
            if url and not token:
                raise InputError("--url needs a token: set DEALDESK_TOKEN to one from `dealdesk tokens add`")
            if url:
                source = Api(url, token or "")
            else:
                settings = load_settings(config or data / SETTINGS_FILE)
                source = Api.local(settings, token) if token else open_locally(settings)
            with closing(source):
                command(source, **options)

        return connecting

    return decorate


with_api = with_source()
