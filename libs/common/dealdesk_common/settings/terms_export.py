"""Writes terms as one terms file, with no instrument list and no `extends`, and lists how two sets of terms differ."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

import msgspec
import tomli_w

from dealdesk_common.base.typed import plain
from dealdesk_common.rules.patches import KeyPath, is_same
from dealdesk_common.settings.terms_file import TERMS_VERSION
from dealdesk_proto.terms import Terms


def as_toml(terms: Terms, comments: Sequence[str] = (), confirm: Sequence[str] = ()) -> str:
    """Loading the text gives these terms again. A term that has its default is left out."""
    head = {"version": TERMS_VERSION} | ({"confirm": list(confirm)} if confirm else {})
    return "".join(f"# {line}\n" for line in comments) + tomli_w.dumps(head | _written(terms))


def _written(value: Any) -> Any:
    if isinstance(value, msgspec.Struct):
        given = ((field, getattr(value, field.name)) for field in msgspec.structs.fields(value))
        return {field.name: _written(item) for field, item in given if not _is_default(field, item)}
    if isinstance(value, dict):
        return {key: _written(item) for key, item in value.items() if item is not None}
    if isinstance(value, (list, tuple)):
        return [_written(item) for item in value]
    if isinstance(value, Decimal) and value.as_tuple().exponent == 0:
        return int(value)
    return value


def _is_default(field: msgspec.structs.FieldInfo, value: Any) -> bool:
    if field.required:
        return False
    return bool(value == (field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()))


def differences(one: Terms, other: Terms) -> Iterator[tuple[KeyPath, Any, Any]]:
    """Yields each key's path with its two plain values. An instrument or a type that one side lacks is one key."""
    return _differences((), plain(one), plain(other))


def _differences(path: KeyPath, one: Any, other: Any) -> Iterator[tuple[KeyPath, Any, Any]]:
    is_overrides = len(path) == 4 and path[0] == "types" and path[2] == "instruments"
    if is_overrides or (isinstance(one, dict) and isinstance(other, dict)):
        one, other = one or {}, other or {}
        for key in one | other:
            yield from _differences((*path, key), one.get(key), other.get(key))
    elif not is_same(one, other):
        yield path, one, other
