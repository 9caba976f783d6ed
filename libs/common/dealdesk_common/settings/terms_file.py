"""terms.toml: the broker's instruments, account types and hedging rules."""

from difflib import get_close_matches
from importlib.resources import files
from pathlib import Path
from typing import Any

from dealdesk_common.base.errors import InputError, nearest
from dealdesk_common.base.typed import as_table, plain, read_as, tidy_keys
from dealdesk_common.files.text import read_toml
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import merge
from dealdesk_common.settings.instrument_list import read_instrument_list
from dealdesk_proto.terms import AccountType, Terms

TERMS_VERSION = 1
BUNDLED = Path(str(files("dealdesk_common") / "bundled"))
BUNDLED_LIST = "bundled"
_ALIKE = 0.75  # the similarity above which a name is taken for a mistyping of another
_KEYS = ("version", "instrument_list", "confirm", *Terms.__struct_fields__)


def bundled_types() -> dict[str, dict[str, Any]]:
    return {file.stem: read_toml(file) for file in sorted((BUNDLED / "types").glob("*.toml"))}


def extended(name: str, table: Any, own: dict[str, Any], seen: tuple[str, ...] = ()) -> dict[str, Any]:
    """Merges a type's keys over those of the type that it `extends`, which is the broker's own or a bundled one."""
    keys = tidy_keys(table, f"types.{name}")
    parent = keys.pop("extends", None)
    if parent is None:
        return keys
    parent, bundled = str(parent).strip(), bundled_types()
    if parent in own and parent not in (*seen, name):
        base = extended(parent, own[parent], own, (*seen, name))
    elif parent.lower() in bundled:
        base = bundled[parent.lower()]
    elif parent in own:
        raise InputError(f"types.{name}.extends: goes round in a circle through {parent}")
    else:
        raise InputError(f"types.{name}.extends: no other type is named {parent}; {nearest(parent, bundled | own)}")
    return dict(merge(plain(base), keys))


def _parents(table: dict[str, Any]) -> dict[str, tuple[str, AccountType]]:
    """The name and the terms of the type that each account type extends."""
    own = plain(tidy_keys(table).get("types", {}))
    names = {name: tidy_keys(keys).get("extends") for name, keys in own.items()}
    return {
        name: (str(parent).strip(), read_as(AccountType, extended(name, {"extends": parent}, own)))
        for name, parent in names.items()
        if parent is not None
    }


def list_path(table: dict[str, Any], folder: Path) -> Path | None:
    """The instrument list that the terms name, if any."""
    name = tidy_keys(table).get("instrument_list")
    if name is None:
        return None
    if not isinstance(name, str) or "\0" in name:
        raise InputError(f'instrument_list: expected a file name in quotes, or "{BUNDLED_LIST}"')
    return BUNDLED / "instruments.csv" if name.lower() == BUNDLED_LIST else folder / name.replace("\\", "/")


def terms_from(table: dict[str, Any], folder: Path = Path()) -> Terms:
    """`folder` is where an instrument list is looked for."""
    listed = list_path(table, folder)
    table = tidy_keys(plain(table))
    table.pop("instrument_list", None)
    table.pop("confirm", None)
    if (version := read_as(int, table.pop("version", TERMS_VERSION), "version")) != TERMS_VERSION:
        raise InputError(f"version {version} is from a newer release; this one reads {TERMS_VERSION}")
    for key in table:
        if key not in _KEYS:
            raise InputError(f"{key}: unknown key; {nearest(key, _KEYS)}")
    own = as_table(table.get("types", {}), "types")
    table["types"] = {name: extended(name, keys, own) for name, keys in own.items()}
    if listed:
        table["instruments"] = _over(
            read_instrument_list(listed), as_table(table.get("instruments", {}), "instruments")
        )
    terms = read_as(Terms, table)
    market = Market(terms)
    market.check_conversion_routes()
    market.check_hedged_margins()
    market.check_triple_swap_days()
    _check_classes(terms)
    return terms


def _check_classes(terms: Terms) -> None:
    """A mistyped class would silently lift a cap on leverage. A broker may still make up classes of its own."""
    usual = {name for keys in bundled_types().values() for name in keys.get("leverage_by_class", ())}
    capped = {key: f"types.{name}.leverage_by_class" for name, t in terms.types.items() for key in t.leverage_by_class}
    used = {i.asset_class: f"instruments.{s}.asset_class" for s, i in terms.instruments.items() if i.asset_class}
    for names, others in ((used, capped), (capped, used)):
        for name in sorted(names.keys() - others.keys() - usual):
            if close := get_close_matches(name.lower(), others, n=1, cutoff=_ALIKE):
                raise InputError(f"{names[name]}: unknown class {name}; the nearest is {close[0]}")


def _over(listed: dict[str, dict[str, Any]], inline: dict[str, Any]) -> dict[str, Any]:
    instruments = dict(listed)
    for symbol, given in inline.items():
        keys = tidy_keys(given, f"instruments.{symbol}")
        if symbol not in listed and "quote" not in keys:
            raise InputError(f"instruments.{symbol}: has no quote and is not in the list; {nearest(symbol, listed)}")
        instruments[symbol] = merge(listed.get(symbol, {}), keys)
    return instruments


def _stamp(path: Path | None) -> tuple[int, int] | None:
    try:
        status = path.stat() if path else None
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size) if status else None


class TermsFile:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.confirmed: tuple[str, ...] = ()  # its `confirm`, as of the last load
        self.parents: dict[str, tuple[str, AccountType]] = {}  # what its types extend, likewise
        self._seen: tuple[int, int] | None = (0, 0)
        self._list: Path | None = None
        self._list_seen: tuple[int, int] | None = None

    def was_saved(self) -> bool:
        """Whether the file or its instrument list has changed since the last call."""
        before = self._seen, self._list_seen
        self._seen, self._list_seen = _stamp(self.path), _stamp(self._list)
        return (self._seen, self._list_seen) != before

    def load(self) -> Terms:
        table = read_toml(self.path)
        try:
            self._list = list_path(table, self.path.parent)
            self._list_seen = _stamp(self._list)
            terms = terms_from(table, self.path.parent)
            self.confirmed = read_as(tuple[str, ...], tidy_keys(table).get("confirm", ()), "confirm")
            self.parents = _parents(table)
            return terms
        except InputError as error:
            raise InputError(f"{self.path}: {error}") from error
