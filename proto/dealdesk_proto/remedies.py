"""The requests that settle a dispute.

The log is never rewritten: a remedy is a new record that refers to the old one. A `Remedy` holds its exact entries, so
what was previewed is what is applied. If a ticket has changed since the preview, or has had another remedy, the answer
is `state_changed`.
"""

from decimal import Decimal

from dealdesk_proto.values import ZERO, CloseReason, Deal, Order, Position, Tagged, Value

REMEDY_TOPIC = "remedy"


class Indemnify(Tagged, frozen=True):
    """Pays the client a sum that the dealer chose."""

    amount: Decimal
    ticket: int = 0


class Reprice(Tagged, frozen=True):
    deal: Deal
    price: Decimal


class Annul(Tagged, frozen=True):
    deal: Deal  # with fewer units, a part of it


class SetPosition(Tagged, frozen=True):
    position: Position | None


class SetOrder(Tagged, frozen=True):
    order: Order | None


class BookOpening(Tagged, frozen=True):
    """Books a missed opening. Execution numbers the deal and chooses its book, as for any other opening."""

    position: Position
    deal: Deal


class BookClosing(Tagged, frozen=True):
    deal: Deal
    reason: CloseReason
    profit: Decimal
    swap: Decimal


class Pay(Tagged, frozen=True):
    """Pays the client, booked as Indemnification. A negative amount charges the client."""

    amount: Decimal


class TakeBackProtection(Tagged, frozen=True):
    """Takes back what negative balance protection paid for a loss that the remedy now refunds."""

    record: int
    amount: Decimal  # leaves the balance
    credit: Decimal  # of that, goes back to the credit


Entry = Reprice | Annul | SetPosition | SetOrder | BookOpening | BookClosing | Pay | TakeBackProtection


class RemedyPlan(Value, frozen=True):
    """What a remedy does to one ticket. With ticket 0 it creates a new one."""

    key: str  # can be used only once, so that no remedy is applied twice
    fault: str  # the ids of the faults that it corrects
    words: str
    ticket: int
    position: Position | None  # the plan is refused unless the position and the order are still as given here
    order: Order | None
    entries: tuple[Entry, ...]


class Remedy(Tagged, frozen=True):
    """Applies the plans, which the wire calls `mendings`. Either all of them are applied or none is."""

    currency: str
    mendings: tuple[RemedyPlan, ...]
    claim: int = 0


class Dealt(Value, frozen=True):
    """A deal as it stands after any corrections."""

    deal: Deal
    position: Position  # as it opened, or as it was before closing
    opens: bool
    order: Order | None = None
    result: Decimal = ZERO  # a closing's profit, with what corrections added
    swap: Decimal = ZERO


class TicketHistory(Value, frozen=True):
    """A ticket's current state and its deals, as worked out from the log."""

    ticket: int
    position: Position | None = None
    order: Order | None = None
    deals: tuple[Dealt, ...] = ()  # that have not been annulled
    posted: Decimal = ZERO  # all that it did to the balance
    remedies: int = 0
    entangled: bool = False  # a split or a close by has touched it, so its deals cannot be undone
    averaged: bool = False  # a netting account added to it, so its open price is no one deal's


class AmendDeal(Tagged, frozen=True):
    """A provider corrected or cancelled its fill, so the client's deal must now have these units and this price."""

    story: TicketHistory
    deal: int
    units: Decimal
    price: Decimal  # with the markup; execution puts it on the price grid
    why: str = ""


RemedyAction = Indemnify | Remedy | AmendDeal
