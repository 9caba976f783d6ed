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


class SignUpSettings(Section, frozen=True, kw_only=True):
    """Lets anyone open a demo account from the login page. It is off by default."""

    type: str = ""
    """The account type that is opened, which must have `demo = true` in the terms. With none, nobody can sign up."""
    deposit: Annotated[int, Meta(ge=1, le=10**12)] = 10_000
    """The play money that a new account gets, in its own currency."""
    per_address_a_day: AtLeastOne = 3
    """How many accounts one network address may open at once. The allowance comes back over a day. An IPv6 address
    counts with the rest of its /64."""
    per_hour: AtLeastOne = 60
    """How many accounts all visitors together may open at once. The allowance comes back over an hour."""
    accounts_max: AtLeastOne = 10_000
    """Sign-up closes once the desk has this many demo accounts, archived ones included."""


class WebSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    """The address on which the pages and the API are served."""
    port: Port | None = None
    """Their port. It is `base_port` + 1 unless set."""
    certificate: Path | None = None
    """A PEM file. With it and `key`, HTTPS is served."""
    key: Path | None = None
    """The certificate's private key."""
    origins: tuple[str, ...] = ()
    """The public addresses of the pages, where a proxy changes the Host header."""
    trusted_proxies: tuple[str, ...] = ()
    """The proxies whose `X-Forwarded-For` and `X-Forwarded-Proto` are believed. Without this, all of a proxy's
    users share one throttle."""
    session_hours: Decimal = Decimal(12)
    """How long a browser stays logged in."""
    login_attempts: AtLeastOne = 5
    """How many wrong passwords a login may have from one address before it has to wait."""
    login_wait_seconds: AtLeastOne = 60
    """How long it then waits for each further try."""
    requests_per_second: AtLeastOne = 50
    """The calls that each client's login may make, in bursts of four seconds' worth."""
    answer_seconds: AtLeastOne = 30
    """How long a call waits for another service before it answers 504."""
    send_seconds: AtLeastOne = 15
    """How long a caller may take to send a request. A body that keeps coming at 10 kB a second gets longer."""
    history_days: AtLeastOne = 90
    """Older history is shown only to a caller who asks for it with `since`."""
    archive_idle_accounts: bool = True
    """Whether idle accounts are archived every hour, as their type's terms say."""
    require_two_factor_of_staff: bool = False
    """Whether the staff must set up two-factor login before they can do anything else."""
    offer_two_factor_to_clients: bool = False
    """Whether clients may turn on two-factor login."""
    public_url: Annotated[str, Meta(pattern=r"^(https?://[^\s/#?]+[^\s#?]*)?$")] = ""
    """Where clients reach the pages. Links in e-mail are built from it, and without it no password links are sent."""
    public_types: tuple[str, ...] = ()
    """The account types whose specifications and calendar need no login."""
    sign_up: SignUpSettings = SignUpSettings()
    """Demo accounts for visitors."""


class ApprovalSettings(Section, frozen=True, kw_only=True):
    """What needs a second member of staff. By default nothing does."""

    above: Decimal | None = None
    """The most that the staff may move for one client in 24 hours without a second person. With 0, every sum needs
    one."""
    login_above: Decimal | None = None
    """The most that one login may move alone in 24 hours, over all clients. It is five times `above` unless set."""
    currency: Annotated[str, Meta(pattern="^[A-Z]{3}$")] = "USD"
    """The currency of both limits. A sum with no rate to it always needs approval."""
    details: bool = False
    """Whether a change of a client's e-mail, password or payout details needs approval."""
    hours: Annotated[int, Meta(ge=1, le=24 * 365)] = 72
    """How long a request waits for approval before it expires."""

    def __post_init__(self) -> None:
        if any(
            limit is not None and not (limit.is_finite() and limit >= 0) for limit in (self.above, self.login_above)
        ):
            raise ValueError("above and login_above are sums of 0 or more")
        if self.above is None and self.login_above is not None:
            raise ValueError("login_above needs above")


class MailSettings(Section, frozen=True, kw_only=True):
    sender: str = "dealdesk@localhost"
    """The address that mail comes from."""
    host: str = ""
    """The SMTP server. With none, each message is written as an `.eml` file in the data folder's `outbox/`."""
    port: Port = 25
    """The SMTP server's port."""
    security: Literal["none", "starttls", "tls"] = "none"
    """How the connection to the server is encrypted."""
    user: str = ""
    """The login at the server, if it needs one."""
    password: str = ""
    """That login's password. Pass it in a file, with `DEALDESK_MAIL__PASSWORD_FILE`."""
