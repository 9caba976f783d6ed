"""The desk's FIX messages as typed values. Volumes are in units, and times in microseconds since 1970."""

from decimal import Decimal
from typing import Literal, NamedTuple, Self

from dealdesk_common.base.errors import DeskError
from dealdesk_common.fix import text as fix
from dealdesk_proto.fix import Extra

Side = Literal["buy", "sell"]

_KINDS = {
    "0": "new",
    "4": "cancelled",
    "5": "replaced",
    "8": "refused",
    "A": "queued",
    "C": "expired",
    "D": "restated",
    "F": "fill",
    "G": "corrected",
    "H": "annulled",
    "I": "status",
}


class Message(NamedTuple):
    kind: str
    fields: fix.Fields
    text: str

    @classmethod
    def of(cls, text: str) -> Self:
        fields = fix.parse(text)
        return cls(fields[35], fields, text)

    def number(self, tag: int) -> Decimal | None:
        return Decimal(self.fields[tag]) if tag in self.fields else None


class Offer(NamedTuple):
    """A requote, or a quote on request."""

    id: str
    symbol: str
    bid: Decimal
    ask: Decimal
    until: int

    @classmethod
    def of(cls, message: Message) -> Self:
        f = message.fields
        return cls(f[117], f[55], Decimal(f[132]), Decimal(f[133]), fix.time_of(f[62]) or 0)


class RefusedError(DeskError):
    """`reason` is a public name, such as not_enough_money. A requote brings its `offer`."""

    def __init__(self, text: str, offer: Offer | None = None) -> None:
        super().__init__(text)
        self.reason = text.partition(":")[0]
        self.offer = offer


class Price(NamedTuple):
    symbol: str
    bid: Decimal
    ask: Decimal
    time: int
    is_tradable: bool

    @classmethod
    def of(cls, message: Message) -> Self:
        f, (bid, ask) = message.fields, fix.values(message.text, 270)
        return cls(f[55], Decimal(bid), Decimal(ask), fix.time_of(f"{f[272]}-{f[273]}") or 0, 276 not in f)


class Report(NamedTuple):
    kind: str  # fill, new, replaced, cancelled, expired, refused, queued, restated, corrected, annulled or status
    id: str  # the ClOrdID; empty for what the client did not order
    exec_id: str
    account: int
    ticket: int
    symbol: str
    side: Side
    units: Decimal | None  # of a fill, what was filled
    price: Decimal | None  # of a fill, or the order's level
    closes: bool
    profit: Decimal | None
    text: str  # sl, tp, stop_out, or a refusal's reason and words
    time: int
    may_be_repeat: bool
    limit: Decimal | None = None  # of a stop-limit, whose stop is `price`

    @classmethod
    def of(cls, message: Message) -> Self:
        f, number = message.fields, message.number
        return cls(
            _KINDS.get(f[150], f[150]),
            f.get(11, ""),
            f[17],
            int(f.get(1, 0)),
            fix.whole_of(f[37]) or 0,
            f[55],
            "buy" if f[54] == "1" else "sell",
            number(32) or number(38),
            number(31) or number(99) or number(44),
            f.get(77) == "C",
            number(Extra.Profit),
            f.get(58, ""),
            fix.time_of(f.get(60)) or 0,
            "Y" in (f.get(97), f.get(43)),
            number(44) if f.get(40) == "4" else None,
        )


class Cancellations(NamedTuple):
    """The answer to cancelling many orders at once."""

    cancelled: int
    text: str  # names any that had to stay


class News(NamedTuple):
    headline: str
    text: str

    @classmethod
    def of(cls, message: Message) -> Self:
        return cls(message.fields[148], "\n".join(fix.values(message.text, 58)))


class Position(NamedTuple):
    ticket: int
    symbol: str
    side: Side
    units: Decimal  # 0 in the update that says it has closed
    open_price: Decimal
    profit: Decimal | None
    swap: Decimal
    stop_loss: Decimal | None
    take_profit: Decimal | None

    @classmethod
    def of(cls, message: Message) -> Self:
        f, number = message.fields, message.number
        amounts = dict(zip(fix.values(message.text, 707), map(Decimal, fix.values(message.text, 708)), strict=True))
        return cls(
            int(f[721]),
            f[55],
            "buy" if 704 in f else "sell",
            Decimal(f.get(704) or f[705]),
            Decimal(f[730]),
            amounts.get("FMTM"),
            amounts["CASH"],
            number(Extra.StopLoss),
            number(Extra.TakeProfit),
        )


class Balance(NamedTuple):
    account: int
    currency: str
    balance: Decimal
    equity: Decimal
    margin: Decimal
    free_margin: Decimal
    margin_level: Decimal | None

    @classmethod
    def of(cls, message: Message) -> Self:
        f = message.fields
        amounts = (Decimal(f[tag]) for tag in (901, 900, Extra.UsedMargin, 899))
        balance, equity, margin, free_margin = amounts
        return cls(int(f[1]), f[15], balance, equity, margin, free_margin, message.number(Extra.MarginLevel))


class Instrument(NamedTuple):
    symbol: str
    contract_size: Decimal
    min_units: Decimal
    digits: int

    @classmethod
    def all_in(cls, message: Message) -> list[Self]:
        entries = fix.group(fix.pairs(message.text), 55)
        return [cls(f[55], Decimal(f[231]), Decimal(f[562]), int(f[Extra.Digits])) for f in entries]
