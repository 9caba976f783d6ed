"""The requests of the back office and the services: money, accounts, terms, corporate events and the clock."""

from decimal import Decimal
from typing import Any, Literal

from dealdesk_proto.terms import Patch, Terms
from dealdesk_proto.values import ZERO, AccountStatus, Login, OrderKind, Ratio, Remittance, Side, Tagged, Value

CLOSE_ALL_TOPIC = "close_all"  # of the note that lists the tickets which one call is to close
SUSPENSION_TOPIC = "payment_suspension"  # of the notes that suspend and resume payments; the key is the account, or 0
REVERSAL_TOPIC = "reversal"  # the key is the record that is reversed


class Deposit(Tagged, frozen=True):
    amount: Decimal
    source: str = ""


class Withdraw(Tagged, frozen=True):
    amount: Decimal
    destination: str = ""
    is_return: bool = False  # a deposit goes back to its source, which is booked as a negative deposit


class Credit(Tagged, frozen=True):
    amount: Decimal  # negative takes credit back


class Transfer(Tagged, frozen=True):
    """Debits the request's account. The scheduler carries the money to `target`, or back if that refuses it."""

    target: int
    target_currency: str
    amount: Decimal
    target_shard: int | None = None  # from shard 0's directory; None if the target is not in it


class ReceiveTransfer(Tagged, frozen=True):
    remittance: Remittance


class SettleTransfer(Tagged, frozen=True):
    number: int
    arrived: bool


class ReversePayment(Tagged, frozen=True):
    """Takes back what `record` posted. The amounts are as they were booked."""

    record: int
    number: int
    kind: Literal["deposit", "withdrawal", "credit"]
    amount: Decimal
    fee: Decimal = ZERO


class Booked(Value, frozen=True):
    """What a batch job booked to one ticket."""

    account: int
    record: int
    ticket: int
    amount: Decimal


class ReverseBatchJob(Tagged, frozen=True):
    """Takes back all or part of the dividend or the swaps that began in `record`."""

    record: int
    kind: Literal["dividend", "swap"]
    words: str
    booked: tuple[Booked, ...]
    earlier: int  # how many reversals of that job the sender has allowed for


class ChangeAccount(Tagged, frozen=True):
    name: str | None = None
    type: str | None = None
    status: AccountStatus | None = None


class Notify(Tagged, frozen=True):
    """Mail for the request's account, or with account 0 for every client."""

    kind: str
    subject: str
    text: str


class Note(Tagged, frozen=True):
    """Records something that changes no account, such as a step in a claim or a struck spike."""

    topic: str
    key: str
    body: dict[str, Any]


class Carried(Value, frozen=True):
    """A position or an order that a new account brings from another server."""

    ticket: int  # on that server
    symbol: str
    lots: Decimal
    price: Decimal
    time: int  # when it was opened or placed
    sl: Decimal | None
    tp: Decimal | None
    comment: str


class CarriedPosition(Carried, frozen=True):
    side: Side
    swap: Decimal = ZERO
    commission: Decimal = ZERO  # for both opening and closing, and not yet taken from the balance
    hedged_at: str = ""  # the provider that holds its hedge already


class CarriedOrder(Carried, frozen=True):
    kind: OrderKind
    expires: int = 0
    limit: Decimal | None = None


class NewAccount(Value, frozen=True):
    number: int
    type: str
    currency: str
    leverage: Ratio
    name: str = ""
    deposit: Decimal = ZERO  # negative for a debt that is carried over from another server
    credit: Decimal = ZERO
    source: str = ""  # where its positions and orders come from
    positions: tuple[CarriedPosition, ...] = ()
    orders: tuple[CarriedOrder, ...] = ()
    must_be_demo: bool = False  # its deposit is play money, so it is refused unless its type is a demo one

    @property
    def carried(self) -> tuple[CarriedPosition | CarriedOrder, ...]:
        return (*self.positions, *self.orders)


class Enrol(Tagged, frozen=True):
    """Opens accounts and creates logins. Either all of them are made or none is."""

    accounts: tuple[NewAccount, ...] = ()
    logins: tuple[Login, ...] = ()
    notes: tuple[Note, ...] = ()
    is_reserved: bool = False  # shard 0 has reserved the numbers for this shard, so they may be outside its range


class Reserve(Tagged, frozen=True):
    """Asks shard 0 to keep account numbers for another shard, for ever."""

    numbers: tuple[int, ...]
    shard: int


class SetLogin(Tagged, frozen=True):
    login: Login


class FileTerms(Tagged, frozen=True):
    """The terms as the broker's file now has them. Only what changed in the file is applied."""

    terms: Terms
    confirmed: tuple[str, ...] = ()  # the file's `confirm` list: values that look implausible but are intended


class ChangeTerms(Tagged, frozen=True):
    """Changes the terms. It is sent to shard 0, and the scheduler copies the result to the other shards."""

    patch: Patch
    emergency: bool = False  # waives the notice


class Dividend(Tagged, frozen=True):
    symbol: str
    long: Decimal
    short: Decimal


class Split(Tagged, frozen=True):
    symbol: str
    ratio: Decimal
    is_quoted: bool = False  # True if the providers' last quote is already the price after the split
    reverses: int = 0  # the record that began the split which this one undoes

    def exact(self, scaled: Decimal) -> Decimal:
        """A third has no exact decimal, so a reversal rounds away the dust that the two splits left."""
        return Decimal(f"{round(scaled, 24).normalize():f}") if self.reverses else scaled

    @property
    def price_ratio(self) -> Decimal:
        """The number by which the last quote is divided. With 1 the quote stays, and no earlier split is awaited."""
        return Decimal(1) if self.is_quoted else self.ratio


class Delist(Tagged, frozen=True):
    symbol: str


Change = ChangeTerms | Dividend | Split | Delist


class Schedule(Tagged, frozen=True):
    """Schedules a change for later. Until it takes effect, the change is known by this request's id."""

    effective: int
    change: Change


class Unschedule(Tagged, frozen=True):
    id: str


class CheckMargin(Tagged, frozen=True):
    """Risk-margin saw an account cross a margin level. Execution works the figures out again before it acts."""


class Clock(Tagged, frozen=True):
    """Something in the calendar fell due at this time."""

    due: int


class EndDay(Tagged, frozen=True):
    day: str  # ISO date


OfficeAction = (
    Deposit
    | Withdraw
    | Credit
    | Transfer
    | ReceiveTransfer
    | SettleTransfer
    | ChangeAccount
    | Notify
    | Note
    | Enrol
    | SetLogin
    | FileTerms
    | Change
    | Schedule
    | Unschedule
    | CheckMargin
    | Clock
    | EndDay
    | ReversePayment
    | ReverseBatchJob
    | Reserve
)
