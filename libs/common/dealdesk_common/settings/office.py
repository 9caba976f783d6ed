"""[web], [mail] and [approval]: the back office."""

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
    send_seconds: AtLeastOne = 15  # how long a caller may take to send a request; a large body gets more
    history_days: AtLeastOne = 90  # older history is shown only when asked for
    archive_idle_accounts: bool = True
    require_two_factor_of_staff: bool = False
    offer_two_factor_to_clients: bool = False
    # Where clients reach the pages. Links in e-mails are built from it, and without it no password links are sent.
    public_url: Annotated[str, Meta(pattern=r"^(https?://[^\s/#?]+[^\s#?]*)?$")] = ""
    public_types: tuple[str, ...] = ()  # the account types whose specifications and calendar need no login


class ApprovalSettings(Section, frozen=True, kw_only=True):
    """What needs a second member of staff. By default nothing does."""

    above: Decimal | None = None  # the most that is moved for one client in 24 hours without one
    login_above: Decimal | None = None  # the same for one login, over all clients; five times `above` unless set
    currency: Annotated[str, Meta(pattern="^[A-Z]{3}$")] = "USD"
    details: bool = False  # a change of a client's e-mail, password or payout details
    hours: Annotated[int, Meta(ge=1, le=24 * 365)] = 72  # how long a request waits

    def __post_init__(self) -> None:
        if any(
            limit is not None and not (limit.is_finite() and limit >= 0) for limit in (self.above, self.login_above)
        ):
            raise ValueError("above and login_above are sums of 0 or more")
        if self.above is None and self.login_above is not None:
            raise ValueError("login_above needs above")


class MailSettings(Section, frozen=True, kw_only=True):
    sender: str = "dealdesk@localhost"
    host: str = ""  # with none, each message is a file in the data folder's outbox/
    port: Port = 25
    security: Literal["none", "starttls", "tls"] = "none"
    user: str = ""
    password: str = ""
