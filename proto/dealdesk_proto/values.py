"""The values that requests and events are made of: quotes, positions, orders, deals and logins."""

from decimal import Decimal
from typing import Literal, cast

from msgspec import Struct

ZERO = Decimal(0)

# A whole leverage is always an int, so that it keeps the form that it was released in. Only 33.3 is a decimal.
Ratio = int | Decimal

Side = Literal["buy", "sell"]
OrderKind = Literal["buy_limit", "sell_limit", "buy_stop", "sell_stop"]
OrderType = Literal[OrderKind, "buy_stop_limit", "sell_stop_limit"]  # as people name them; see `Order.type`
CloseReason = Literal["client", "dealer", "sl", "tp", "stop_out", "close_by", "contract_end", "split"]
Basis = Literal[
    "market",
    "level",
    "gap_market",
    "gap_level",
    "firm_quote",
    "provider",
    "close_by",
    "remedy",
    "dealer_quote",
    "dealer_price",
]
AccountStatus = Literal["active", "close_only", "blocked", "archived"]
Role = Literal["client", "dealer", "admin", "auditor"]


class Value(Struct, frozen=True, array_like=True, gc=False):
    pass


class Tagged(Value, frozen=True, tag=True, tag_field="is"):
    """A value that shares a field with others of other classes, so a tag is sent first.

    The tag is the class's name when it was released. A class that is renamed keeps its tag, by stating it.
    """


def tag_of(kind: type[Struct]) -> str:
    return str(kind.__struct_config__.tag or kind.__name__)


def ratio_of(number: Ratio) -> Ratio:
    """A leverage in the one form in which it is kept and sent."""
    return int(number) if number == int(number) else Decimal(number).normalize()


def opposite(side: Side) -> Side:
    return "sell" if side == "buy" else "buy"


def side_of(kind: OrderKind) -> Side:
    return "buy" if kind[0] == "b" else "sell"


def kind_of(order_type: OrderType) -> OrderKind:
    """A stop-limit is placed as a stop."""
    return cast(OrderKind, order_type.replace("_stop_limit", "_stop"))


# Why the quote gateway withdrew a price. On the wire it is plain text, so that a later release can add a cause.
Withdrawal = Literal["no_provider", "jump", "behind", "split", "clock", "not_positive"]


class _QuoteHead(Value, frozen=True):
    symbol: str
    time: int
    bid: Decimal
    ask: Decimal
    seq: int = 0
    live: bool = True  # False withdraws the price


class Quote(_QuoteHead, frozen=True, kw_only=True):
    """A price as the quote gateway publishes it, before any account type's markup.

    The fields declared here are keyword-only. That keeps them last on the wire, even after those that `BaseQuote` adds.
    """

    stated: int = 0  # when a provider last stated the older of its two sides, by our clock; 0 means `time`
    cause: str = ""  # if it is not live, a `Withdrawal`; empty means "no_provider"


class Position(Value, frozen=True):
    ticket: int
    symbol: str
    side: Side
    lots: Decimal
    units: Decimal
    open_price: Decimal
    unit_value: Decimal  # one unit in the account currency, fixed at opening
    opened: int
    sl: Decimal | None = None
    tp: Decimal | None = None
    trailing_points: int = 0
    swap: Decimal = ZERO
    marks: tuple[str, ...] = ()
    # The client's own ids (ClOrdID) for the entry and for each level, as of the request that last set it.
    ref: str = ""
    sl_ref: str = ""
    tp_ref: str = ""
    pass_through: bool = False
    hedged_percent: int = 0  # hedged whatever the broker's limit; 100 for pass-through
    quote_rate: Decimal | None = None  # under margin per lot, the quote currency's rate, fixed at opening
    commission_paid: bool = False  # it was imported with the commission for its close too, so it pays no more


class Order(Value, frozen=True):
    ticket: int
    symbol: str
    kind: OrderKind
    lots: Decimal
    units: Decimal
    price: Decimal
    placed: int
    sl: Decimal | None = None
    tp: Decimal | None = None
    expires: int = 0
    ref: str = ""
    sl_ref: str = ""
    tp_ref: str = ""
    limit: Decimal | None = None  # makes a stop a stop-limit: when it triggers, it becomes a limit order at this price
    session: str = ""  # the client's connection, if the order is to be cancelled when that ends

    @property
    def type(self) -> str:
        return f"{self.kind}_limit" if self.limit else self.kind


class Deal(Value, frozen=True):
    """One fill, with the client's quote that it was decided on."""

    number: int
    ticket: int
    symbol: str
    side: Side
    lots: Decimal
    units: Decimal
    price: Decimal
    commission: Decimal  # zero or negative
    bid: Decimal
    ask: Decimal
    quote_time: int
    quote_seq: int
    basis: Basis
    routing: int = 0  # the pass-through order that a provider filled, for a pass-through deal


class Login(Value, frozen=True):
    """Who may connect, over FIX or HTTP. Logins live in shard 0."""

    name: str
    password_hash: str
    role: Role = "client"
    accounts: tuple[int, ...] = ()
    enabled: bool = True
    read_only: bool = False
    drop_copy: bool = False
    allowed_addresses: tuple[str, ...] = ()  # networks in CIDR form; empty allows any


class Remittance(Value, frozen=True):
    """Money on its way between two accounts, which may be in different shards."""

    number: int
    source: int
    target: int
    sent: Decimal
    amount: Decimal  # in the target's currency
    currency: str
    fee: Decimal = ZERO  # taken from the source besides `sent`, and refunded if the target refuses the money
    target_shard: int | None = None  # None for the shard whose range the target's number is in
