"""Filters the items of `dealdesk tap`, and formats each as one line."""

import json
from collections.abc import Collection, Iterator
from typing import Any

from dealdesk_common.base.times import iso
from dealdesk_tools.admin.watching.tap import Item

PART_CHARACTERS_MAX = 240  # a change of terms runs to pages; --json has it all


def is_wanted(item: Item, accounts: Collection[int], symbols: Collection[str], request: str | None) -> bool:
    if symbols and not any(symbol.upper() in symbols for symbol in _symbols_in(item)):
        return False
    if item["stream"] != "log":
        return True
    if accounts and item.get("account") not in accounts:
        return False
    return request is None or request in (item.get("request") or {}).get("id", "")


def line_of(item: Item) -> str:
    clock = iso(item["time"])[11:23].partition("+")[0].ljust(12) if "time" in item else " " * 12
    if item["stream"] == "log":
        text = _record(item)
    elif item["stream"] == "quotes":
        text = f"quote {item['symbol']} {item['bid']} / {item['ask']}{'' if item['live'] else ' withdrawn'}"
    else:
        text = f"depth {item['symbol']} bids {_levels(item['bids'])} | asks {_levels(item['asks'])}"
    # Clients write ids and comments, which must not steer the terminal.
    return "".join(character if character.isprintable() else " " for character in f"{clock} {text}")


def _symbols_in(value: Any) -> Iterator[str]:
    if isinstance(value, dict) and isinstance(value.get("symbol"), str):
        yield value["symbol"]
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _symbols_in(inner)


def _record(item: Item) -> str:
    words = [f"log {item['shard']}:{item.get('seq', '?')}"]
    words += [f"account {item['account']}"] if item.get("account") else []
    if "unreadable" in item:
        return " ".join((*words, f"cannot be read by this release: {item['unreadable']}"))
    if request := item["request"]:
        words += [f"[{request['id']}]", _part(request["action"]), f"-> {item['outcome']}"]
    words += [f"({item['detail']})"] if item["detail"] else []
    words += [f"| {_part(event)}" for event in item["events"]]
    return " ".join(words)


def _part(tagged: Item) -> str:
    text = " ".join((tagged["is"], *dict.fromkeys(_fields(tagged))))
    return text if len(text) <= PART_CHARACTERS_MAX else f"{text[:PART_CHARACTERS_MAX]}..."


def _fields(table: Item) -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _fields(value)
        elif key != "is" and value and value != "0":
            yield f"{key}={value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)}"


def _levels(levels: list[Item]) -> str:
    return ", ".join(f"{level['price']} x {level['units'] or '?'} {level['provider']}" for level in levels) or "none"
