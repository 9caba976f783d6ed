"""[bus]: how the services reach one another."""

from pathlib import Path

from dealdesk_proto.terms import Section


class BusSettings(Section, frozen=True, kw_only=True):
    host: str = "127.0.0.1"  # with {node} in it, each service has a host of its own and all use the same ports
    listen: str = "127.0.0.1"
    keys: Path | None = None  # the folder made by `dealdesk make-keys`; required unless both of the above are loopback
    secret_key: Path | None = None  # this process's own NAME.key_secret, where it is kept outside that folder
