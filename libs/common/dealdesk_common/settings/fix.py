"""[fix]: the FIX gateway, to which clients connect."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta

from dealdesk_proto.terms import Section

Seconds = Annotated[float, Meta(gt=0, le=3_600)]


class FixSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    port: Annotated[int, Meta(ge=1, le=65_535)] | None = None  # base_port unless set
    certificate: Path | None = None  # PEM; with it the port speaks TLS only
    key: Path | None = None  # unless it is in the certificate's file
    client_ca: Path | None = None  # clients must then show a certificate that it signed
    plain_text: bool = False  # allows no TLS beyond loopback
    allowed_addresses: tuple[str, ...] = ()  # networks in CIDR form; empty allows any
    sessions_max: Annotated[int, Meta(ge=1)] = 5_000
    # for each session, which is not read while it is at this limit
    requests_in_flight: Annotated[int, Meta(ge=1, le=10_000)] = 256
    logon_seconds: Seconds = 10  # to finish TLS and send a Logon
    unread_seconds: Seconds = 30  # a peer that takes none of its output for so long is cut off
