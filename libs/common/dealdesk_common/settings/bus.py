"""[bus]: how the services reach one another."""

from pathlib import Path

from dealdesk_proto.terms import Section


class BusSettings(Section, frozen=True, kw_only=True):
    host: str = "127.0.0.1"
    """Where the services find one another. With `{node}` in it, each has a host of its own and all use the same
    ports."""
    listen: str = "127.0.0.1"
    """The address on which the services listen."""
    keys: Path | None = None
    """The folder that `dealdesk make-keys` made. It is required unless `host` and `listen` are both loopback."""
    secret_key: Path | None = None
    """A file with this process's own secret key, so that it need not see the others' in `keys`."""
