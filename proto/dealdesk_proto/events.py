"""The events that the server log is made of.

State is built by applying them in order. Each event carries its results, so applying it needs no trading rule, and a
later release with corrected rules can still read an old log.

An event belongs to the account of the record that holds it. It carries the whole position or order, so that a report
can be written from the record alone. Only `Posted` moves money.
"""

from decimal import Decimal
from typing import Any, Literal

from dealdesk_proto.hedging import HedgeEvent
from dealdesk_proto.office import Change, Dividend, Split
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.terms import DealingRule, Patch, Terms
from dealdesk_proto.trading import Close, Open, RequestQuote
from dealdesk_proto.values import (
    AccountStatus,
    CloseReason,
    Deal,
    Login,
    Order,
    Position,
    Quote,
    Ratio,
    Remittance,
    Side,
    Tagged,
    Value,
)

Cause = Literal["modify", "trail", "trailing", "split", "close_by", "remedy", "correction", "triggered", "import"]
PostingKind = Literal[
    "profit",
    "swap",
    "commission",
    "dividend",
    "deposit",
    "withdrawal",
    "fee",
    "credit",
    "transfer",
    "protection",
    "indemnification",
]


class Opened(Tagged, frozen=True):
    position: Position
    deal: Deal
    order: Order | None = None  # the pending order that it came from
    rest: Order | None = None  # what providers left unfilled of that order, under a new ticket
    added_to: Position | None = None  # a netting account's position before the deal; `position` is the two together


class Netted(Value, frozen=True):
    """The buy or sell that closed volume of a netting account's opposite position."""

    opens: Decimal  # the units that were left over, which the next deal of the record opens
    order: Order | None = None  # the pending order that it came from; this close ends it unless something opens
    rest: Order | None = None  # what providers left unfilled of that order, under a new ticket


class Closed(Tagged, frozen=True):
    position: Position  # as it was before this close
    deal: Deal
    reason: CloseReason
    profit: Decimal
    swap: Decimal
    marks: tuple[str, ...] = ()
    rest: Position | None = None
    netted: Netted | None = None


def order_behind(event: Opened | Closed) -> Order | None:
    """The pending order that the deal filled. On a netting account its ticket may differ from the deal's."""
    if isinstance(event, Opened):
        return event.order
    return event.netted.order if event.netted else None


class PositionChanged(Tagged, frozen=True):
    """A position changed without a deal.

    Only a remedy or a correction can leave out `before`, to restore a position, or `after`, to delete one. An import
    has no `before`.
    """

    before: Position | None
    after: Position | None
    cause: Cause


class Placed(Tagged, frozen=True):
    order: Order


class OrderChanged(Tagged, frozen=True):
    before: Order
    after: Order
    cause: Cause


class Cancelled(Tagged, frozen=True):
    order: Order
    reason: str  # client, dealer, disconnected, expired, gap, contract_end, split, remedy, or why the entry failed
    marks: tuple[str, ...] = ()


class DealCorrected(Tagged, frozen=True):
    """A deal's price was corrected. Other events in the same record correct the position and the money."""

    deal: Deal
    price: Decimal
    ref: str = ""


class DealAnnulled(Tagged, frozen=True):
    deal: Deal
    ref: str = ""


class Posted(Tagged, frozen=True):
    """Adds `amount` to the client's balance or credit, and takes it from the broker's account named by `kind`."""

    kind: PostingKind
    currency: str
    amount: Decimal
    total: Decimal  # the balance or credit afterwards
    ticket: int = 0
    to_credit: bool = False
    number: int = 0  # of a deposit, withdrawal, credit or transfer
    comment: str = ""
    reverses: int = 0  # the record whose posting or swap this takes back


class SwapCharged(Tagged, frozen=True):
    ticket: int
    day: str
    days: int
    amount: Decimal
    accrued: bool  # True if it was added to the position; otherwise a posting to the balance follows


class DayClosed(Tagged, frozen=True):
    """An account's figures just before the rollover.

    It is written only for an account with positions. For any other, equity is balance plus credit.
    """

    day: str
    balance: Decimal
    credit: Decimal
    equity: Decimal
    margin: Decimal
    values: tuple[tuple[int, Decimal, Decimal], ...]  # each position's ticket, closing price and profit


class Offer(Value, frozen=True):
    id: str  # of the request that was requoted or asked for it
    symbol: str
    lots: Decimal
    bid: Decimal
    ask: Decimal
    until: int
    requoted: Open | Close | None = None  # the request that is submitted if the client accepts
    was_referred: bool = False  # it came out of the dealers' queue, so a deal on it does not wait there again
    dealer: str = ""  # who named its price, which is then firm


class Offered(Tagged, frozen=True):
    offer: Offer


class OfferUsed(Tagged, frozen=True):
    id: str


class Referral(Value, frozen=True):
    """A client's request in the dealers' queue, with the client's quote when it came."""

    number: int
    request: Request
    action: Open | Close | RequestQuote
    symbol: str
    side: Side | None  # None for a request for a quote
    lots: Decimal
    time: int
    bid: Decimal
    ask: Decimal
    rule: DealingRule
    due: int  # when the rule decides, if no dealer has
    dealer: str = ""  # who has taken it
    is_void: bool = False  # its volume, prices or times no longer mean what they did


ReferralEnd = Literal["confirmed", "requoted", "quoted", "refused", "cancelled", "lapsed"]


class Referred(Tagged, frozen=True):
    referral: Referral


class ReferralTaken(Tagged, frozen=True):
    referral: Referral


class ReferralEnded(Tagged, frozen=True):
    """The first event of the record that answers the request."""

    referral: Referral
    how: ReferralEnd


class DealerPriced(Tagged, frozen=True):
    """A dealer named the price of the deal or the offer that follows. `bid` and `ask` are the client's last quote."""

    dealer: str
    why: str
    symbol: str
    side: Side
    units: Decimal
    price: Decimal
    bid: Decimal
    ask: Decimal
    state: str  # of the instrument's price: priced, closed, halted...
    concession: Decimal  # what the price gives the client over the last quote; negative, what it costs them
    currency: str
    concession_usd: Decimal
    day: str  # that it counts towards


class PassThroughOrder(Value, frozen=True):
    """A client's order that is with the providers. Its ticket is locked and, for an opening, its margin reserved."""

    number: int
    account: int
    ticket: int
    symbol: str
    side: Side
    lots: Decimal
    units: Decimal
    limit: Decimal | None  # the worst price to take from a provider
    markup: Decimal  # what the client pays over the provider's price
    time: int
    opens: Position | None  # as it would open at the price of the moment; None for a close
    reserved: Decimal
    reason: CloseReason | None = None
    request: Request | None = None  # None for a trigger or a stop-out
    marks: tuple[str, ...] = ()  # that the close will carry
    min_units: Decimal | None = None  # the client takes no smaller fill
    nets: int = 0  # the ticket of a netting account's position that it adds to or closes, which is locked too
    closes: Decimal = Decimal(0)  # the lots of that position that it closes; `opens` is still the whole deal


class PassedThrough(Tagged, frozen=True, tag="Routed"):
    routing: PassThroughOrder


class PassThroughEnded(Tagged, frozen=True, tag="RoutingEnded"):
    routing: PassThroughOrder
    lots: Decimal  # how much the providers filled


class MarginCall(Tagged, frozen=True):
    on: bool
    equity: Decimal
    margin: Decimal


class StopOut(Tagged, frozen=True):
    """A stop-out began at this equity and margin. The forced closes follow it."""

    equity: Decimal
    margin: Decimal


class AccountOpened(Tagged, frozen=True):
    type: str
    currency: str
    leverage: Ratio
    name: str
    demo: bool = False  # it holds play money, for as long as it exists


class Reserved(Tagged, frozen=True):
    """In shard 0: accounts with these numbers may open only in the named shard."""

    numbers: tuple[int, ...]
    shard: int


class Imported(Tagged, frozen=True):
    """Says where a position or an order came from. The `PositionChanged` or `Placed` that books it follows."""

    ticket: int
    old_ticket: int
    time: int  # when it was opened or placed there
    source: str
    dealer: str
    comment: str = ""  # the old server's


class AccountChanged(Tagged, frozen=True):
    name: str
    type: str
    status: AccountStatus


class LeverageChanged(Tagged, frozen=True):
    leverage: Ratio
    by: Literal["client", "dealer", "balance"]


class RequestLimitBreached(Tagged, frozen=True):
    pass


class Notice(Tagged, frozen=True):
    """Mail for the record's account, or with account 0 for every client."""

    kind: str
    subject: str
    text: str


class TransferSent(Tagged, frozen=True):
    remittance: Remittance


class TransferSettled(Tagged, frozen=True):
    number: int
    arrived: bool


class LoginSet(Tagged, frozen=True):
    login: Login


class Noted(Tagged, frozen=True):
    topic: str
    key: str
    body: dict[str, Any]


class TermsChanged(Tagged, frozen=True):
    terms: Terms
    patch: Patch  # what changed; empty for the first terms
    rolled: dict[str, str]  # each type's last rollover day, so that a new type starts from today


class TermsFiled(Tagged, frozen=True):
    """The terms as the broker's file stated them.

    The next version of the file is compared with these, so that changes made in the back office are not undone.
    """

    terms: Terms


FILE_EDIT_PREFIX = "terms:"  # of the ids under which the terms file's edits are scheduled


class Scheduled(Tagged, frozen=True):
    id: str
    effective: int
    change: Change
    replaces: Patch = {}  # for an edit of the terms file, what the file said before, to tell when the edit is undone

    @property
    def is_from_file(self) -> bool:
        return self.id.startswith(FILE_EDIT_PREFIX)


class Unscheduled(Tagged, frozen=True):
    id: str
    outcome: Literal["applied", "cancelled", "invalid"]


class Rollover(Tagged, frozen=True):
    day: str
    types: tuple[str, ...]


class ContractEnd(Tagged, frozen=True):
    symbol: str
    expires: int


BatchJobWork = Rollover | ContractEnd | Dividend | Split


class BatchJobBegan(Tagged, frozen=True, tag="SweepBegan"):
    """A job on many accounts began, such as a rollover or a split.

    It uses the prices of the `Marked` event before it. Each account's share of the work is done in that account's next
    record.
    """

    work: BatchJobWork


class BatchJobEnded(Tagged, frozen=True, tag="SweepEnded"):
    work: BatchJobWork


class Marked(Tagged, frozen=True):
    """The last quote of each instrument, so that the log alone can value every account after a restart."""

    quotes: tuple[Quote, ...]


class QuotesMissed(Tagged, frozen=True):
    """Execution never saw the quotes between these two numbers."""

    after: int
    before: int


class DayEnded(Tagged, frozen=True):
    day: str


class ClockSetBack(Tagged, frozen=True):
    """The log's time was ahead of the clock, and was set back.

    This is the only kind of record that is older than the one before it. Rollovers and day ends that the log had passed
    will come again, but positions that are open now are not charged for them twice.
    """

    was: int  # the time of the log until now
    rolled: dict[str, str]  # each account type's last rollover day, from now on
    day_ended: str
    opened_ahead: tuple[int, ...]  # the opening times of open positions that are not before this record


Event = (
    Opened
    | Closed
    | PositionChanged
    | Placed
    | OrderChanged
    | Cancelled
    | DealCorrected
    | DealAnnulled
    | Posted
    | SwapCharged
    | DayClosed
    | Offered
    | OfferUsed
    | PassedThrough
    | PassThroughEnded
    | MarginCall
    | StopOut
    | AccountOpened
    | AccountChanged
    | LeverageChanged
    | RequestLimitBreached
    | Notice
    | TransferSent
    | TransferSettled
    | LoginSet
    | Noted
    | TermsChanged
    | TermsFiled
    | Scheduled
    | Unscheduled
    | BatchJobBegan
    | BatchJobEnded
    | Marked
    | QuotesMissed
    | DayEnded
    | ClockSetBack
    | HedgeEvent
    | Referred
    | ReferralTaken
    | ReferralEnded
    | DealerPriced
    | Reserved
    | Imported
)


class Record(Value, frozen=True):
    """One entry of the server log: all that one request, quote or clock event did to one account."""

    seq: int  # from 1, without holes, in its shard
    time: int
    account: int  # 0 for the desk as a whole
    quote_seq: int  # the last quote that execution had seen
    events: list[Event]
    request: Request | None = None
    outcome: Reason | None = None
    detail: str = ""  # more about a refusal
