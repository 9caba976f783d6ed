"""What settles a dispute. Nothing is rewritten: a remedy is a new entry that names the old.

A `Remedy` holds its exact entries, so what was previewed is what is applied. If a ticket is no longer as the preview
saw it, or has had another remedy since, the answer is `state_changed`.
"""

from decimal import Decimal

from dealdesk_proto.values import ZERO, CloseReason, Deal, Order, Position, Tagged, Value

REMEDY_TOPIC = "remedy"


class Indemnify(Tagged, frozen=True):
    """Money at the dealer's discretion."""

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
    """Execution numbers the deal, and chooses its book as for any other opening."""

    position: Position
    deal: Deal


class BookClosing(Tagged, frozen=True):
    deal: Deal
    reason: CloseReason
    profit: Decimal
    swap: Decimal


class Pay(Tagged, frozen=True):
    """Booked as Indemnification. Negative charges the client."""

    amount: Decimal


class TakeBackProtection(Tagged, frozen=True):
    """A remedy refunds a loss that negative balance protection had made good."""

    record: int
    amount: Decimal  # leaves the balance
    credit: Decimal  # of that, goes back to the credit


Entry = Reprice | Annul | SetPosition | SetOrder | BookOpening | BookClosing | Pay | TakeBackProtection


class RemedyPlan(Value, frozen=True):
    """What a remedy does to one ticket; with ticket 0, to a new one."""

    key: str  # used once for ever
    fault: str  # which one it mends
    words: str
    ticket: int
    position: Position | None  # as they must still be
    order: Order | None
    entries: tuple[Entry, ...]


class Remedy(Tagged, frozen=True):
    """All or none."""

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
    """What the log says of a ticket."""

    ticket: int
    position: Position | None = None
    order: Order | None = None
    deals: tuple[Dealt, ...] = ()  # that have not been annulled
    posted: Decimal = ZERO  # all that it did to the balance
    remedies: int = 0
    entangled: bool = False  # by a split or a close by, so that its deals cannot be undone


class AmendDeal(Tagged, frozen=True):
    """The provider corrected or cancelled the hedge: the client's deal now stands at these units and this price."""

    story: TicketHistory
    deal: int
    units: Decimal
    price: Decimal  # with the markup; execution puts it on the price grid
    why: str = ""


RemedyAction = Indemnify | Remedy | AmendDeal
