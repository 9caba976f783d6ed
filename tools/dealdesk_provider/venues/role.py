"""What makes up a venue: how it names things, what it accepts and how it words its messages. Pure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.text import Pair
from dealdesk_common.settings.providers import ProviderSettings

Message = tuple[str, list[Pair]]

_ENVELOPE = frozenset({8, 9, 10, 34, 35, 43, 49, 50, 52, 56, 57, 97, 122})
_MISSING, _NOT_DEFINED, _BAD_VALUE = "1", "2", "5"  # SessionRejectReason


class Layout(NamedTuple):
    """The tags of one type of message. `values` has a test for those that take only some values."""

    required: set[int]
    optional: set[int]
    values: Mapping[int, Callable[[str], bool]] = {}


def one_of(*allowed: str) -> Callable[[str], bool]:
    return allowed.__contains__


def without(fields: list[Pair], *tags: int) -> list[Pair]:
    return [(tag, value) for tag, value in fields if tag not in tags]


@dataclass(frozen=True)
class Role:
    prices: Mapping[str, Layout]  # what each session accepts, by message type
    orders: Mapping[str, Layout]
    reword: Callable[[str, list[Pair]], list[Message]]  # from the simulated provider's usual message to the venue's
    symbol_style: Literal["slash", "number", "security_id"]
    price_style: Literal["snapshot", "incremental", "mass_quote"]
    price_ids: Mapping[str, str] = field(default_factory=dict)  # its CompID and SubID, where all customers share them
    order_ids: Mapping[str, str] = field(default_factory=dict)
    pair_ids: Mapping[str, str] = field(default_factory=dict)  # the ids that all customers share
    pair_contract: Decimal | None = None  # the units in a contract of those pairs; None if it counts in units
    shows_depth: bool = True  # if not, only the best prices, with sizes of 0
    limits_rest: Callable[[fix.Fields], bool] = lambda order: False

    def own_view(self, broker: ProviderSettings) -> ProviderSettings:
        """The broker's settings give the address and what is set for each customer. The rest is the venue's own."""
        prices: dict[str, Any] = {"fix_version": "FIX.4.4", "style": self.price_style, **self.price_ids}
        orders: dict[str, Any] = {"fix_version": "FIX.4.4", "order_type": "limit", **self.order_ids}
        shared = {symbol: name for symbol, name in self.pair_ids.items() if name not in broker.symbols.values()}
        shared |= {symbol: self.pair_ids[symbol] for symbol in broker.symbols.keys() & self.pair_ids.keys()}
        sizes = dict.fromkeys(self.pair_ids, self.pair_contract) if self.pair_contract else {}
        return replace(
            broker,
            prices=broker.prices and replace(broker.prices, **prices, **({} if self.shows_depth else {"depth": 1})),
            orders=broker.orders and replace(broker.orders, **orders),
            symbol_style=self.symbol_style,
            symbols=broker.symbols | shared,
            volume="contracts" if self.pair_contract else "units",
            contract_units=broker.contract_units | sizes,
        )


def rejection(layouts: Mapping[str, Layout], text: str) -> Message | None:
    """The answer to a message that breaks the venue's rules; None for one that keeps them."""
    pairs = fix.pairs(text)
    fields = dict(pairs)
    about, layout = [(45, fields.get(34, "0")), (372, fields[35])], layouts.get(fields[35])
    if fields[35] in ("3", "j"):
        return None
    if layout is None:
        return "j", [*about, (380, "3"), (58, "Unsupported message type")]
    faults = [(tag, _MISSING, "is required") for tag in sorted(layout.required - fields.keys())]
    for tag, value in pairs:
        if tag not in _ENVELOPE and tag not in layout.required and tag not in layout.optional:
            faults.append((tag, _NOT_DEFINED, "is not defined for this message type"))
        elif tag in layout.values and not layout.values[tag](value):
            faults.append((tag, _BAD_VALUE, "has a value that is out of range"))
    for tag, reason, words in faults:
        return "3", [*about, (371, str(tag)), (373, reason), (58, f"Tag {tag} {words}")]
    return None
