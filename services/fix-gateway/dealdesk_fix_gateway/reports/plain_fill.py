"""The fast path for the commonest record: a FIX market order, with no stops, that the broker filled at once.

It writes the very report that `Wording` would, which a test holds it to, without building a `Report` first.
"""

from collections.abc import Sequence

from dealdesk_common.fix.text import clean, fixed, plain, timestamp
from dealdesk_fix_gateway.clients import Outgoing
from dealdesk_fix_gateway.reports.execution_report import SIDES
from dealdesk_fix_gateway.reports.order_context import asked_by
from dealdesk_proto.events import Opened, Posted, Record


class PlainFill:
    __slots__ = ("_body", "record")
    news: Sequence[Outgoing] = ()

    def __init__(self, record: Record, body: str) -> None:
        self.record = record
        self._body = body

    def messages(self, login: str, extras: bool) -> list[Outgoing]:
        """It is the same for everyone who sees the account."""
        return [("8", self._body)]


def plain_fill(record: Record) -> PlainFill | None:
    """None if the record is anything more or other than that."""
    events = record.events
    if not events or type(opened := events[0]) is not Opened or opened.order or opened.rest or opened.added_to:
        return None
    if len(events) > 1 and (len(events) > 2 or type(events[1]) is not Posted):  # its commission
        return None
    position, deal, asked = opened.position, opened.deal, asked_by(record.request)
    if position.sl or position.tp or position.marks or not position.ref or deal.basis != "market":
        return None
    if asked is None or asked.kind != "D" or asked.order_type != "1" or asked.symbol != deal.symbol:
        return None
    units, price = plain(deal.units), fixed(deal.price)
    life = f"59={clean(asked.life)}\x01" if asked.life else ""
    commission = f"12={fixed(-deal.commission)}\x0113=3\x01" if deal.commission else ""
    return PlainFill(
        record,
        f"11={clean(position.ref)}\x0137={deal.ticket}\x0117={deal.number}\x01150=F\x0139=2\x0155={deal.symbol}\x01"
        f"54={SIDES[deal.side]}\x0140=1\x01{life}151=0\x0114={units}\x016={price}\x0160={timestamp(record.time)}\x01"
        f"32={units}\x0131={price}\x01{commission}1={record.account}\x0138={units}\x0177=O\x01",
    )
