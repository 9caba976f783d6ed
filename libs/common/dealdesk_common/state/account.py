"""The state of one trading account: its money, positions and orders."""

from decimal import Decimal

from msgspec import Struct

from dealdesk_proto.events import Offer, PassThroughOrder
from dealdesk_proto.values import ZERO, AccountStatus, Order, Position, Ratio


class Account(Struct, array_like=True, gc=False):
    """Stored in snapshots, so it only ever gains fields, at the end and with a default."""

    number: int
    name: str
    type: str
    currency: str
    leverage: Ratio
    opened: int
    status: AccountStatus = "active"
    balance: Decimal = ZERO
    credit: Decimal = ZERO
    positions: dict[int, Position] = {}
    orders: dict[int, Order] = {}
    pass_throughs: dict[int, PassThroughOrder] = {}  # by the ticket that each one locks
    offers: dict[str, Offer] = {}
    pending_lots: Decimal = ZERO
    margin_call: bool = False
    last_seq: int = 0
    last_active: int = 0  # the client's last login, request, deal or movement of money, or the account's restoring
    leverage_changed: int = 0  # by the client
    deposited: Decimal = ZERO
    lots_traded: Decimal = ZERO
    # The rollover day since which `requests` and `trades` have been counted for the request limits.
    counted_since: str = ""
    requests: int = 0
    trades: int = 0
    breaches: int = 0
    leverage_cut: Ratio = 0  # once a dealer has lowered the leverage, the most that the client may choose
    referrals: tuple[int, ...] = ()  # the numbers of its requests in the dealers' queue
    restore_asked: int = 0  # when the client asked for it back from the archive, until a dealer answers
