"""Turns messages and records into JSON with field names, for people, scripts and logs."""

from decimal import Decimal
from typing import Any

import msgspec

_SECRET_FIELDS = frozenset({"password_hash", "token_hash"})


def readable(value: Any) -> Any:
    """A tagged value gives its wire tag under "is". Password and token hashes are left out."""
    if isinstance(value, msgspec.Struct):
        tag = value.__struct_config__.tag
        return ({"is": tag} if tag else {}) | readable(msgspec.structs.asdict(value))
    if isinstance(value, dict):
        return {str(key): readable(item) for key, item in value.items() if key not in _SECRET_FIELDS}
    if isinstance(value, (list, tuple)):
        return [readable(item) for item in value]
    if isinstance(value, Decimal):
        return format(value, "f")
    return msgspec.to_builtins(value)
