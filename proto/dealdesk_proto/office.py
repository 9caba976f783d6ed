"""What the back office and the services ask for: money, accounts, terms, corporate events, the clock."""

from decimal import Decimal
from typing import Any

from dealdesk_proto.terms import Patch, Terms
from dealdesk_proto.values import ZERO, AccountStatus, Login, Remittance, Tagged, Value


class Deposit(Tagged, frozen=True):
    amount: Decimal
    source: str = ""


class Withdraw(Tagged, frozen=True):
    amount: Decimal
    destination: str = ""


class Credit(Tagged, frozen=True):
    amount: Decimal  # negative takes credit back


class Transfer(Tagged, frozen=True):
    """Debits the request's account. The scheduler carries the money to `target`, or back if that refuses it."""

    target: int
    target_currency: str
    amount: Decimal


class ReceiveTransfer(Tagged, frozen=True):
    remittance: Remittance


class SettleTransfer(Tagged, frozen=True):
    number: int
    arrived: bool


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
    """Puts on the record something that changes no account: a claim's step, a struck spike, a reconciliation."""

    topic: str
    key: str
    body: dict[str, Any]


class NewAccount(Value, frozen=True):
    number: int
    type: str
    currency: str
    leverage: int
    name: str = ""
    deposit: Decimal = ZERO


class Enrol(Tagged, frozen=True):
    """Opens accounts and makes logins, all or none."""

    accounts: tuple[NewAccount, ...] = ()
    logins: tuple[Login, ...] = ()
    notes: tuple[Note, ...] = ()


class SetLogin(Tagged, frozen=True):
    login: Login


class FileTerms(Tagged, frozen=True):
    """The terms as the broker's file now has them. Only what changed in the file is applied."""

    terms: Terms
    confirmed: tuple[str, ...] = ()  # the file's `confirm`: the implausible values that are meant


class ChangeTerms(Tagged, frozen=True):
    """To shard 0. The scheduler copies its terms to the other shards."""

    patch: Patch
    emergency: bool = False  # waives the notice


class Dividend(Tagged, frozen=True):
    symbol: str
    long: Decimal
    short: Decimal


class Split(Tagged, frozen=True):
    symbol: str
    ratio: Decimal
    is_quoted: bool = False  # the last quote shows it already

    @property
    def price_ratio(self) -> Decimal:
        """What the last quote is divided by. With 1 it stays, and no earlier split is waited for any longer."""
        return Decimal(1) if self.is_quoted else self.ratio


class Delist(Tagged, frozen=True):
    symbol: str


Change = ChangeTerms | Dividend | Split | Delist


class Schedule(Tagged, frozen=True):
    """The request's id names the change until it takes effect."""

    effective: int
    change: Change


class Unschedule(Tagged, frozen=True):
    id: str


class CheckMargin(Tagged, frozen=True):
    """Risk saw a level passed, or left; execution looks for itself."""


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
)
