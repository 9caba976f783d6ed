"""[log]: the server log's snapshots, and the services' own JSON logs."""

from typing import Annotated, Literal

from msgspec import Meta

from dealdesk_proto.terms import Section


class LogSettings(Section, frozen=True, kw_only=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    snapshot_records: Annotated[int, Meta(ge=1)] = 20_000  # new records that call for a snapshot
