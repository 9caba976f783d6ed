"""The results of an inquiry into a ticket: its faults, the reason for each price, and the verdict."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Literal, NamedTuple

from dealdesk_analysis.disputes.backing import Testimony
from dealdesk_analysis.disputes.course import Due
from dealdesk_analysis.disputes.evidence import Point, Span
from dealdesk_analysis.disputes.prices import Prices
from dealdesk_proto.events import Record
from dealdesk_proto.history import BaseQuote
from dealdesk_proto.remedies import Dealt, TicketHistory
from dealdesk_proto.values import Deal, Order, Position

Kind = Literal[
    "bad_opening", "bad_closing", "wrong_price", "missed_trigger", "unprocessed", "breach", "provider", "bad_transfer"
]
Verdict = Literal["correct", "wrong", "remedied", "cannot_tell"]

RULES: dict[Kind, str] = {
    "bad_opening": "No position opens on a spike, a stale quote, out of hours or by obvious error",
    "bad_closing": "No position closes on a spike, a stale quote, out of hours or by obvious error",
    "wrong_price": "A deal is filled at the price that the account type's terms give",
    "missed_trigger": "An order triggers on the first quote that reaches its level",
    "unprocessed": "A request that is in the log is carried out",
    "breach": "An order is placed, changed or deleted only within the stops and freeze levels, on a market price",
    "provider": "A pass-through deal follows its hedge",
    "bad_transfer": "A transfer is converted only through pairs that are priced",
}


@dataclass
class Finding:
    id: str  # the same at every inquiry; a remedy names it
    kind: Kind
    point: Point  # when it went wrong; `seq` is the ticket's last record before that
    words: str
    cause: str = ""  # spike, stale_quote, out_of_hours, before_first_quote, obvious_error
    deal: Deal | None = None
    due: Due | None = None
    fair_price: Decimal | None = None
    struck: BaseQuote | None = None
    instead: Position | Order | None = None  # what the ticket should have been at that point
    barred: str = ""  # why no remedy is due
    remedied_in: int = 0  # the remedy's record
    owed: Decimal | None = None  # to the client, for a fault that has no deal; negative, by the client
    replacement: Dealt | None = None  # what the client opened by hand, in place of an order that failed to trigger

    @property
    def is_open(self) -> bool:
        return not (self.barred or self.remedied_in)

    @property
    def is_rerun(self) -> bool:
        """Whether its remedy replays the ticket from the fault, and so also settles whatever followed."""
        return self.deal is None or (self.due is not None and self.due.what != "entry")


class Check(NamedTuple):
    """Why a deal got its price."""

    deal: Deal
    time: int
    what: str  # client, dealer, entry, sl, tp, stop_out, close_by, contract_end, split
    asked: Decimal | None  # the level, or the price that the client saw
    words: str
    testimony: Testimony | None = None


@dataclass
class Inquiry:
    prices: Prices
    symbol: str
    records: list[Record]
    history: TicketHistory  # of ticket 0, for a request that made none
    findings: list[Finding] = field(default_factory=list)
    checks: list[Check] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)  # what the evidence cannot show
    remarks: list[str] = field(default_factory=list)
    suspects: list[Span] = field(default_factory=list)  # quotes that look like a spike, and are not struck
    is_unchecked: bool = False  # the base lacks the providers' raw quotes for a price that was used

    @property
    def account(self) -> int:
        return self.prices.profile.number

    @property
    def open_findings(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.is_open]

    @property
    def verdict(self) -> Verdict:
        if any(not finding.remedied_in for finding in self.findings):
            return "wrong" if self.open_findings or not any(f.remedied_in for f in self.findings) else "remedied"
        if self.findings:
            return "remedied"
        return "cannot_tell" if self.doubts else "correct"
