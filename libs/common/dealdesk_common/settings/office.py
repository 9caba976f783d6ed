"""[web] and [mail]: the back office."""

from decimal import Decimal
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from dealdesk_proto.terms import Section

# This file is in the data folder, readable by its owner only. Commands on the desk's machine present it instead of
# logging in.
LOCAL_TOKEN_FILE = "office.token"

Port = Annotated[int, Meta(ge=1, le=65_535)]
AtLeastOne = Annotated[int, Meta(ge=1, le=10**6)]


class WebSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    port: Port | None = None  # base_port + 1 unless set
    certificate: Path | None = None  # with `key`, HTTPS is served
    key: Path | None = None
    origins: tuple[str, ...] = ()  # the pages' public addresses, where a proxy changes the Host header
    trusted_proxies: tuple[str, ...] = ()  # whose X-Forwarded-For and X-Forwarded-Proto are believed
    session_hours: Decimal = Decimal(12)
    login_attempts: AtLeastOne = 5  # wrong passwords for a login from one address, before it has to wait
    login_wait_seconds: AtLeastOne = 60
    requests_per_second: AtLeastOne = 50  # for each client's login, in bursts of four seconds' worth
    answer_seconds: AtLeastOne = 30  # how long a call waits for another service
    history_days: AtLeastOne = 90  # older history is shown only when asked for
    archive_idle_accounts: bool = True
    public_types: tuple[str, ...] = ()  # the account types whose specifications and calendar need no login


class MailSettings(Section, frozen=True, kw_only=True):
    sender: str = "dealdesk@localhost"
    host: str = ""  # with none, each message is a file in the data folder's outbox/
    port: Port = 25
    security: Literal["none", "starttls", "tls"] = "none"
    user: str = ""
    password: str = ""
