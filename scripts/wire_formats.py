"""Writes proto/schemas and adds to proto/golden, from the typed definitions. Run it after changing one.

A type's golden bytes are written once and then kept, so that every later release is tested against them. `--afresh`
rewrites them all, which is only right for a wire version that was never released.
"""

import datetime as dt
import json
import sys
from decimal import Decimal
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from dealdesk_proto.events import Record
from dealdesk_proto.old_names import RENAMED
from dealdesk_proto.wire import WIRE_VERSION, Message

PROTO = Path(__file__).resolve().parent.parent / "proto"
SCHEMA = PROTO / "schemas" / "wire.schema.json"
GOLDEN = PROTO / "golden" / f"wire-{WIRE_VERSION}.jsonl"

_MOMENT = dt.datetime(2026, 1, 6, 23, 59, 30)
_PLAIN = {
    inspect.BoolType: True,
    inspect.BytesType: b"\0\xff",
    inspect.AnyType: "any",
    inspect.DateTimeType: _MOMENT,
    inspect.DateType: _MOMENT.date(),
    inspect.TimeType: _MOMENT.time(),
}


def name_of(kind: type) -> str:
    """As it was first released, since that is how the golden bytes are filed."""
    first_names = {new: old for old, new in RENAMED.get(kind.__module__, {}).items()}
    return f"{kind.__module__.rpartition('.')[2]}.{first_names.get(kind.__name__, kind.__name__)}"


def structs() -> dict[str, inspect.StructType]:
    """Every type that a message or a record can hold."""
    found: dict[str, inspect.StructType] = {}

    def visit(info: Any) -> None:
        if isinstance(info, inspect.StructType):
            if name_of(info.cls) in found:
                return
            found[name_of(info.cls)] = info
        if isinstance(info, (tuple, inspect.Type, inspect.Field)):
            for inner in info if isinstance(info, tuple) else msgspec.structs.astuple(info):
                visit(inner)

    visit(inspect.multi_type_info([Message, Record]))
    return dict(sorted(found.items()))


def schema() -> dict[str, Any]:
    """JSON Schema of the MessagePack values, with each place in an array titled by its field's name."""
    (message, record), definitions = msgspec.json.schema_components([Message, Record])
    fields = {info.cls.__name__: info for info in structs().values()}
    for definition in definitions.values():
        if places := definition.get("prefixItems"):
            info = fields[definition["title"]]
            for place, name in zip(places, ["is"] * bool(info.tag) + [f.name for f in info.fields], strict=True):
                place["title"] = name
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "description": f"A frame is the byte {WIRE_VERSION} and a Message in MessagePack. Base64 stands for bin.",
        "$ref": "#/$defs/Message",
        "$defs": {"Message": message, "StoredRecord": record, **dict(sorted(definitions.items()))},
    }


def example(info: Any, name: str = "", place: int = 1) -> Any:
    """With every field given, and neighbours unlike."""
    match info:
        case inspect.StructType():
            return info.cls(**{f.name: example(f.type, f.name, n) for n, f in enumerate(info.fields, 1)})
        case inspect.UnionType():
            return example(info.types[0], name, place)
        case inspect.ListType():
            return [example(info.item_type, name, place)]
        case inspect.VarTupleType():
            return (example(info.item_type, name, place),)
        case inspect.TupleType():
            return tuple(example(item, name, n) for n, item in enumerate(info.item_types, place))
        case inspect.DictType():
            return {example(info.key_type, "key", place): example(info.value_type, name, place)}
        case inspect.LiteralType():
            return info.values[0]
        case inspect.EnumType():
            return next(iter(info.cls))
        case inspect.DecimalType():
            return Decimal(f"{place}.50")
        case inspect.StrType():
            return name
        case inspect.IntType():
            return place
        case inspect.FloatType():
            return place + 0.5
    return _PLAIN[type(info)]


def golden() -> dict[str, dict[str, Any]]:
    lines = GOLDEN.read_text().splitlines() if GOLDEN.exists() else []
    return {entry["type"]: entry for entry in map(json.loads, lines)}


def main() -> None:
    SCHEMA.write_text(json.dumps(schema(), indent=1) + "\n")
    kept = {} if "--afresh" in sys.argv else golden()
    for name, info in structs().items():
        encoded = msgspec.msgpack.encode(example(info))
        kept.setdefault(name, {"type": name, "fields": [field.name for field in info.fields], "hex": encoded.hex()})
    GOLDEN.write_text("".join(json.dumps(entry) + "\n" for _, entry in sorted(kept.items())))


if __name__ == "__main__":
    main()
