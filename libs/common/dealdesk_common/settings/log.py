"""[log]: the server log's snapshots, and the services' own JSON logs."""

from typing import Annotated, Literal

from msgspec import Meta

from dealdesk_proto.terms import Section


class LogSettings(Section, frozen=True, kw_only=True):
    level: Literal["debug", "info", "warning", "error"] = "info"
    """How much the services log. `debug` adds a line for each request in each service."""
    snapshot_records: Annotated[int, Meta(ge=1)] = 20_000
    """How many new records of the server log call for a snapshot."""
