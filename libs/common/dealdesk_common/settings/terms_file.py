"""terms.toml: the broker's instruments, account types and hedging rules."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from dealdesk_common.errors import InputError, nearest
from dealdesk_common.files.text import read_toml
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import merge
from dealdesk_common.typed import plain, read_as
from dealdesk_proto.terms import Terms

TERMS_VERSION = 1
BUNDLED = Path(str(files("dealdesk_common") / "bundled"))


def bundled_types() -> dict[str, dict[str, Any]]:
    return {file.stem: read_toml(file) for file in sorted((BUNDLED / "types").glob("*.toml"))}


def extended(name: str, table: dict[str, Any], own: dict[str, Any], seen: tuple[str, ...] = ()) -> dict[str, Any]:
    """A type's keys over those of the type that it `extends`: one of the broker's own, or a bundled one."""
    keys = dict(table)
    parent = keys.pop("extends", None)
    if parent is None:
        return keys
    bundled = bundled_types()
    if parent in own and parent not in (*seen, name):
        base = extended(parent, own[parent], own, (*seen, name))
    elif parent in bundled:
        base = extended(parent, bundled[parent], {})
    else:
        raise InputError(
            f"types.{name}.extends: no other type is named {parent}; {nearest(str(parent), bundled | own)}"
        )
    return dict(merge(base, keys))


def terms_from(table: dict[str, Any]) -> Terms:
    table = plain(table)
    if (version := table.pop("version", TERMS_VERSION)) != TERMS_VERSION:
        raise InputError(f"version {version} is from a newer release; this one reads {TERMS_VERSION}")
    own = table.get("types", {})
    terms = read_as(Terms, table | {"types": {name: extended(name, keys, own) for name, keys in own.items()}})
    Market(terms).check_conversion_routes()
    return terms


class TermsFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen: tuple[int, int] | None = (0, 0)

    def was_saved(self) -> bool:
        """Since this was last asked."""
        before = self._seen
        self._seen = (self.path.stat().st_mtime_ns, self.path.stat().st_size) if self.path.exists() else None
        return self._seen != before

    def load(self) -> Terms:
        table = read_toml(self.path)
        try:
            return terms_from(table)
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error
