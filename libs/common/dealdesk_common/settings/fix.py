"""[fix]: the FIX gateway, to which clients connect."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from dealdesk_proto.terms import Section

Seconds = Annotated[float, Meta(gt=0, le=3_600)]


class FixSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    """The address on which clients connect. Beyond loopback it needs `certificate` or `plain_text`."""
    port: Annotated[int, Meta(ge=1, le=65_535)] | None = None
    """The port for clients. It is `base_port` unless set."""
    certificate: Path | None = None
    """A PEM file. With it, the port speaks only TLS 1.2 or later. Replace the file to renew it; sessions carry on."""
    key: Path | None = None
    """The private key, unless it is in the certificate's file."""
    client_ca: Path | None = None
    """With this, clients must show a certificate that this authority signed."""
    plain_text: bool = False
    """Allows connections from beyond loopback with no TLS."""
    allowed_addresses: tuple[str, ...] = ()
    """The networks that may connect, in CIDR form. An empty list allows any. A login can have a list of its own too."""
    sessions_max: Annotated[int, Meta(ge=1)] = 5_000
    """The most sessions at one time."""
    requests_in_flight: Annotated[int, Meta(ge=1, le=10_000)] = 256
    """The most orders of one session that may be without an outcome. The session is not read while it is at this
    limit."""
    logon_seconds: Seconds = 10
    """How long a peer has to finish TLS and send its Logon."""
    unread_seconds: Seconds = 30
    """A peer that reads none of its output for this long is cut off."""
