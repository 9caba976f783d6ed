"""Loads desk.toml.

An environment variable overrides a key: DEALDESK_BASE_PORT, or DEALDESK_BUS__HOST for a key in a table. If its name
ends in _FILE, it names a file that holds the value, which is the way to pass secrets.
"""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from msgspec import Meta
from msgspec.structs import replace

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.topology import Topology
from dealdesk_common.base.typed import read_as
from dealdesk_common.files.text import read_text, read_toml
from dealdesk_common.settings.bus import BusSettings
from dealdesk_common.settings.fix import FixSettings
from dealdesk_common.settings.log import LogSettings
from dealdesk_common.settings.office import ApprovalSettings, MailSettings, WebSettings
from dealdesk_common.settings.presets import apply_presets
from dealdesk_common.settings.providers import ProviderSettings, QuoteSettings, SimulatedSettings
from dealdesk_common.settings.quote_base import QuoteBaseSettings
from dealdesk_proto.terms import Section

SETTINGS_VERSION = 1
SETTINGS_FILE = "desk.toml"
DATA_VARIABLE = "DEALDESK_DATA"
_PREFIX = "DEALDESK_"


class Settings(Section, frozen=True, kw_only=True):
    version: int = SETTINGS_VERSION
    """The version of this file's format. A file from a newer release is refused."""
    name: str = "Dealdesk"
    """The broker's name, as pages, statements and mail show it."""
    logo: Path | None = None
    """A PNG or JPEG file of up to 100 kB, which pages and statements show beside the name."""
    data: Path = Path()
    """The folder for the SQLite files, the services' logs and the mail outbox."""
    terms: Path = Path("terms.toml")
    """The file of account types and instruments."""
    database: str = ""
    """A `postgresql://` URL. When it is empty, the stores are SQLite files in `data`."""
    base_port: Annotated[int, Meta(ge=1024, le=65_436)] = 9800
    """The first of the 100 ports that a desk uses. Clients reach FIX on it, and the pages on the next."""
    shards: Annotated[int, Meta(ge=1, le=64)] = 1
    """How many shards share the accounts. One host can run three at most."""
    standby: bool = False
    """Whether every service has a second copy, which takes over when the first fails."""
    lease_seconds: Annotated[float, Meta(ge=0.5, le=60)] = 5
    """How long a leader may be silent before its standby takes over."""
    bus: BusSettings = BusSettings()
    log: LogSettings = LogSettings()
    fix: FixSettings = FixSettings()
    web: WebSettings = WebSettings()
    mail: MailSettings = MailSettings()
    approval: ApprovalSettings = ApprovalSettings()
    quotes: QuoteSettings = QuoteSettings()
    quote_base: QuoteBaseSettings = QuoteBaseSettings()
    providers: dict[str, ProviderSettings] = {}
    simulated: dict[str, SimulatedSettings] = {}
    source: Path = Path(SETTINGS_FILE)  # where these came from; set on loading

    @property
    def topology(self) -> Topology:
        return Topology(self.shards, self.standby)

    def path(self, given: Path) -> Path:
        """A path in the settings is relative to their file."""
        return self.source.parent / given


def load_settings(file: Path, environment: Mapping[str, str] = os.environ) -> Settings:
    if not file.is_file():
        raise InputError(f"{file} does not exist: make it with `dealdesk init`, or name a desk's folder with --data")
    table = read_toml(file)
    version = table.get("version", SETTINGS_VERSION)
    if isinstance(version, int) and version > SETTINGS_VERSION:
        raise InputError(f"{file}: version {version} is from a newer release; this one reads {SETTINGS_VERSION}")
    overridden = _override(table, environment)
    try:
        apply_presets(table)
        settings = read_as(Settings, table)
    except InputError as error:
        key = str(error).partition(":")[0].partition("[")[0]
        raise InputError(f"{overridden.get(key, file)}: {error}") from error
    source = file.resolve()
    data = source.parent / settings.data
    # DEALDESK_DATA also tells a command where the desk is, and then it counts from the current folder.
    if overridden.get("data") == DATA_VARIABLE and settings.data.resolve() == source.parent:
        if data.resolve() != source.parent and (data / "log_0.db").exists():
            raise InputError(
                f"{DATA_VARIABLE}={settings.data} means {source.parent}, but {data} holds a desk's log too: "
                f"remove that folder if it was never used, or else set {DATA_VARIABLE} to it and give --config {source}"
            )
        data = source.parent
    return replace(settings, source=source, data=data, terms=source.parent / settings.terms)


def _override(table: dict[str, Any], environment: Mapping[str, str]) -> dict[str, str]:
    """Applies the environment's overrides to `table`. Returns the variable behind each dotted key that was set."""
    overridden = {}
    for variable, value in sorted(environment.items()):
        name = variable.removeprefix(_PREFIX).removesuffix("_FILE")
        *tables, key = keys = name.lower().split("__")
        if not variable.startswith(_PREFIX) or keys[0] not in Settings.__struct_fields__:
            continue
        inner = table
        for part in tables:
            inner = inner.setdefault(_spelling(inner, part), {})
            if not isinstance(inner, dict):
                raise InputError(f"{variable}: {part} is not a table")
        inner[_spelling(inner, key)] = read_text(Path(value)).strip() if variable.endswith("_FILE") else value
        overridden[".".join(keys)] = variable
    return overridden


def _spelling(table: dict[str, Any], key: str) -> str:
    return next((known for known in table if known.lower().replace("-", "_") == key), key)
