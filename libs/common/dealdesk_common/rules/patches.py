"""Changes of terms as merge patches: tables merge key by key, None removes, anything else replaces.

Holidays can also be changed one at a time; see `holiday_edits`.
"""

from contextlib import suppress
from copy import deepcopy
from decimal import Decimal, InvalidOperation
from typing import Any, TypeVar

from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.rules.holiday_edits import with_whole_lists
from dealdesk_proto.terms import Patch, Terms

T = TypeVar("T")
KeyPath = tuple[str, ...]  # the keys that lead to one value, outermost first


def merge(base: Any, patch: Any) -> Any:
    if not isinstance(patch, dict):
        return patch
    merged = dict(base) if isinstance(base, dict) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge(merged.get(key), value)
    return merged


def patched(value: T, patch: Patch, where: str = "") -> T:
    """Raises InputError, naming the key, if the result is not a valid value of the same class."""
    whole = with_whole_lists(value, patch) if isinstance(value, Terms) else patch
    return read_as(type(value), merge(plain(value), whole), where) if patch else value


def difference(before: Any, after: Any) -> Patch:
    """The patch that turns one value into the other."""
    return _difference(plain(before), plain(after))


def _difference(before: Patch, after: Patch) -> Patch:
    patch: Patch = {key: None for key in before if key not in after}
    for key, value in after.items():
        if isinstance(value, dict) and isinstance(before.get(key), dict):
            if inner := _difference(before[key], value):
                patch[key] = inner
        elif value != before.get(key):
            patch[key] = value
    return patch


def is_same(one: Any, other: Any) -> bool:
    """Compares two plain values. Decimals are text here, so "20" must equal "20.0", and a key of None is no key."""
    if one == other:
        return True
    if isinstance(one, list) and isinstance(other, list):
        return len(one) == len(other) and all(map(is_same, one, other))
    if isinstance(one, dict) and isinstance(other, dict):
        return all(is_same(one.get(key), other.get(key)) for key in one | other)
    with suppress(InvalidOperation):
        return Decimal(str(one)) == Decimal(str(other))
    return False


def leaves(patch: Patch, path: KeyPath = ()) -> dict[KeyPath, Any]:
    """Flattens a patch into the values that it sets or removes, by key path."""
    found: dict[KeyPath, Any] = {}
    for key, value in patch.items():
        found |= leaves(value, (*path, key)) if isinstance(value, dict) and value else {(*path, key): value}
    return found


def nested(values: dict[KeyPath, Any]) -> Patch:
    """Builds a patch from values by key path. Where one path lies inside another, the longer one wins."""
    patch: Patch = {}
    for path, value in sorted(values.items(), key=lambda leaf: len(leaf[0])):
        table = patch
        for key in path[:-1]:
            if not isinstance(table.get(key), dict):
                table[key] = {}
            table = table[key]
        table[path[-1]] = deepcopy(value)
    return patch


def value_at(table: Any, path: KeyPath) -> Any:
    """The value at a key path, or None if there is none."""
    for key in path:
        table = table.get(key) if isinstance(table, dict) else None
    return table
