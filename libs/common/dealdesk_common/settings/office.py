"""[web] and [mail]: the back office."""

from dealdesk_proto.terms import Section


class WebSettings(Section, frozen=True, kw_only=True):
    listen: str = "127.0.0.1"
    port: int | None = None  # base_port + 1 unless set


class MailSettings(Section, frozen=True, kw_only=True):
    sender: str = "dealdesk@localhost"
