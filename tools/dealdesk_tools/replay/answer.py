"""How a scenario ended, as JSON holds it, and how that differs from what the scenario expects."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation
from typing import Any

from dealdesk_common.base.decimals import padded_money
from dealdesk_common.base.errors import nearest
from dealdesk_common.base.times import iso
from dealdesk_common.rules import amounts
from dealdesk_proto import events as e
from dealdesk_proto.values import Order, Position
from dealdesk_tools.replay.run import Replay

Answer = dict[str, Any]


def _text(number: Decimal | int | None) -> str:
    return format(Decimal(number or 0), "f")


def answer_of(replay: Replay) -> Answer:
    account, figures = replay.account, replay.figures()

    def money(amount: Decimal) -> str:
        return _text(padded_money(amount, account.currency)) if amount else "0"

    def named(item: Position | Order) -> Answer:
        return {"id": replay.names.get(item.ticket), "ticket": str(item.ticket), "symbol": item.symbol}

    def position(p: Position) -> Answer:
        return named(p) | {
            "side": p.side,
            "lots": _text(p.lots),
            "open_price": _text(p.open_price),
            "sl": _text(p.sl),
            "tp": _text(p.tp),
            "profit": money(amounts.floating_profit(replay.group, account.currency, p)),
            "swap": money(p.swap),
            "marks": list(p.marks),
        }

    def order(o: Order) -> Answer:
        levels = {"price": _text(o.price), "sl": _text(o.sl), "tp": _text(o.tp)}
        return (
            named(o) | {"type": o.type, "lots": _text(o.lots)} | levels | ({"limit": _text(o.limit)} if o.limit else {})
        )

    def ending(time: int, event: e.Closed | e.Cancelled) -> Answer:
        why = {"reason": event.reason, "marks": list(event.marks), "time": iso(time, replay.scenario.zone)}
        if event.reason == "split":  # the answer has one reason for all that the desk ends at the last quote
            why |= {"reason": "contract_end", "cause": "split"}
        if isinstance(event, e.Cancelled):
            return order(event.order) | {"event": "cancelled"} | why
        return named(event.position) | {
            "event": "closed",
            "side": event.position.side,
            "lots": _text(event.deal.lots),
            "open_price": _text(event.position.open_price),
            "close_price": _text(event.deal.price),
            "profit": money(event.profit),
            "swap": money(event.swap),
            **why,
        }

    return {
        "file": str(replay.scenario.path),
        "type": account.type,
        "currency": account.currency,
        "results": {name: outcome.value for name, outcome in replay.results.items()},
        "balance": money(account.balance),
        "credit": money(account.credit),
        "equity": money(figures.equity),
        "margin": money(figures.margin),
        "free_margin": money(figures.free_margin),
        "margin_level": None if figures.margin_level is None else _text(figures.margin_level),
        "margin_call": account.margin_call,
        "leverage": _text(account.leverage),
        "positions": [position(p) for _, p in sorted(account.positions.items())],
        "orders": [order(o) for _, o in sorted(account.orders.items())],
        "history": [ending(time, event) for time, event in replay.history],
    }


def differences(expected: Any, found: Any, where: str = "expect") -> Iterator[str]:
    """Tables are compared on the expected keys, lists whole and in order, numbers by value."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for key, value in expected.items():
            if key in found:
                yield from differences(value, found[key], f"{where}.{key}")
            else:
                yield f"{where}.{key}: the answer has no such key; {nearest(key, found)}"
    elif isinstance(expected, list) and isinstance(found, list):
        if len(expected) != len(found):
            yield f"{where}: expected {len(expected)} items, got {len(found)}"
        for number, (wanted, item) in enumerate(zip(expected, found, strict=False), 1):
            yield from differences(wanted, item, f"{where}[{number}]")
    elif expected != found and not _is_same_number(expected, found):
        yield f"{where}: expected {expected}, got {'none' if found is None else found}"


def _is_same_number(expected: Any, found: Any) -> bool:
    try:
        return Decimal(str(expected)) == Decimal(str(found))
    except InvalidOperation:
        return False
