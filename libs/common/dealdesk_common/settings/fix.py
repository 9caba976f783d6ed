"""[fix]: the clients' FIX door."""

from dealdesk_proto.terms import Section


class FixSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    port: int | None = None  # base_port unless set
