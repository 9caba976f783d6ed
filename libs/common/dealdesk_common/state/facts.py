"""What a shard's state holds apart from its accounts, in the form in which snapshots store it."""

from decimal import Decimal

from msgspec import Struct, field

from dealdesk_common.state.hedges import Hedges
from dealdesk_common.state.setbacks import Setback
from dealdesk_proto import events as e
from dealdesk_proto.terms import Terms
from dealdesk_proto.values import ZERO, Login, Quote, Remittance


class Exposure(Struct, array_like=True):
    """Clients' net position in one instrument, in units, longs positive."""

    net: Decimal = ZERO
    covered: Decimal = ZERO  # the part that is hedged whatever the limit: pass-through, and fixed shares
    positions: int = 0


class CreditTotals(Struct, array_like=True):
    """All the credit in one currency since the log began."""

    given: Decimal = ZERO
    taken_back: Decimal = ZERO
    lost: Decimal = ZERO


class BatchJob(Struct, array_like=True):
    work: e.BatchJobWork
    seq: int
    time: int
    quotes: tuple[Quote, ...]


class Facts(Struct, array_like=True):
    """Stored in snapshots, so it only ever gains fields, at the end and with a default."""

    seq: int = 0
    time: int = 0
    quote_seq: int = 0
    last_ticket: int = 0
    last_deal: int = 0
    last_pass_through: int = 0
    last_operation: int = 0
    terms: Terms = Terms()
    terms_seq: int = 0  # 0 until there are terms
    filed: Terms | None = None
    scheduled: dict[str, e.Scheduled] = {}
    rolled: dict[str, str] = {}  # each account type's last rollover day
    ended_contracts: dict[str, list[int]] = {}
    day_ended: str = ""
    expiries: dict[int, int] = {}  # how many orders expire at each time
    batch_job: BatchJob | None = None
    marks: tuple[Quote, ...] = ()
    marked_seq: int = 0  # the last quote seen when the marks were taken
    ledger: dict[str, dict[str, Decimal]] = {}  # the broker's side of every posting, by currency and kind
    exposure: dict[str, Exposure] = {}
    pass_throughs: dict[int, e.PassThroughOrder] = {}
    transfers: dict[int, Remittance] = {}
    logins: dict[str, Login] = {}
    hedges: Hedges = field(default_factory=Hedges)
    remedied: dict[str, int] = {}  # each remedy's key, with its record, so that none is applied twice
    credit: dict[str, CreditTotals] = {}  # by currency
    exchanged: dict[str, Decimal] = {}  # by currency, what transfers took from clients less what they gave or will give
    big_moves: dict[str, str] = {}  # each instrument that the desk halted by itself, with why, until it is resumed
    setbacks: list[Setback] = []
    referrals: dict[int, e.Referral] = {}  # the dealers' queue, oldest first
    last_referral: int = 0
    concessions: dict[str, tuple[str, Decimal]] = {}  # each dealer's latest day, with the USD conceded on it
    suspensions: dict[int, tuple[int, str, str]] = {}  # of payments, by account or 0 for all: since when, by whom, why
    reversals: dict[int, int] = {}  # how many reversals each record has had
    placed: dict[int, int] = {}  # in shard 0, the directory: the shard of each number that is reserved or out of range
    demo_accounts: dict[int, int] = {}  # with when each was opened. No total above counts them
    demo_ledger: dict[str, dict[str, Decimal]] = {}  # as `ledger`, for their play money

    def suspends_payments(self, account: int) -> bool:
        return 0 in self.suspensions or account in self.suspensions
