"""One of a pair of quote gateways: a gateway while it holds the lease, and a copy of the leader's stream while not.

The standby has no sessions with providers. It follows the instruments and the published quotes, so that it can go on
with the numbering, serve the readers that are behind, and keep what the leader had no time to store.
"""

from collections.abc import Callable

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY, Topology
from dealdesk_common.messaging.core import EVERYONE, Send
from dealdesk_common.messaging.streams import QuoteReader
from dealdesk_proto.prices import Quotes, QuotesRead
from dealdesk_proto.values import Quote
from dealdesk_proto.wire import Message
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.instruments import InstrumentFollower
from dealdesk_quote_gateway.stream import QuoteStream

INHERITED_SPAN = 10 * SECOND  # of the old leader's last quotes, which may be missing from the quote base

MakeGateway = Callable[[int, InstrumentFollower, QuoteStream], QuoteGateway]


class PairedGateway:
    is_busy = False

    def __init__(self, now: int, name: str, topology: Topology, ring_size: int, make: MakeGateway) -> None:
        self.gateway: QuoteGateway | None = None  # while it leads
        self.epoch = 0
        self.inherited: list[Quote] = []  # set on taking over
        self._topology = topology
        self._twins = [copy for copy in topology.copies(QUOTE_GATEWAY) if copy != name]
        self._make = make
        self._stream = QuoteStream(now, ring_size)
        self._now = now
        self._stand_by(0 if self._twins else 1)

    def _stand_by(self, next_epoch: int) -> None:
        self.follower = InstrumentFollower(self._topology.logs(0))
        self.follower.keeps_marks = True
        self._reader: QuoteReader | None = None
        self._next_epoch = next_epoch  # under which the stream, as we have it, can go on with no gap

    @property
    def is_ready(self) -> bool:
        if not self._twins:
            return True
        reader = self._reader
        has_quotes = self.gateway or (reader and (reader.is_caught_up or reader.is_silent(self._now)))
        return bool(has_quotes) and self.follower.is_current(self._now)

    def lead(self, now: int, epoch: int) -> None:
        """Tells it under which epoch it holds the lease, or 0 if it does not."""
        if epoch == self.epoch:
            return
        if self.gateway:
            self._withdraw_prices(now, self.gateway)
            self.gateway = None
            self._stand_by(self.epoch)
        self.epoch = epoch
        if epoch:
            self.inherited = self._stream.last_quotes(INHERITED_SPAN)
            if epoch != self._next_epoch:
                self._stream = self._stream.after_a_gap(now, epoch)
            self.follower.keeps_marks = False
            self.gateway = self._make(now, self.follower, self._stream)

    def hand_over(self, now: int) -> list[Send]:
        """The leader's last messages. They let the standby go on from the very next number."""
        gateway, epoch = self.gateway, self.epoch
        if gateway is None or not self._twins:
            return []
        self._withdraw_prices(now, gateway)
        check = gateway.witnesses.check(now)
        sends = [*gateway.drain(now), Send(EVERYONE, Quotes(self._stream.head, [], check, ended_epoch=epoch))]
        self.lead(now, 0)
        return sends

    def receive(self, now: int, sender: str, message: Message) -> None:
        if self.gateway:
            self.gateway.receive(now, sender, message)
        elif not isinstance(message, (Quotes, QuotesRead)):
            self.follower.receive(now, message)
        elif self._reader:
            self._copy(now, self._reader, message)

    def drain(self, now: int) -> list[Send]:
        self._now = now
        if self.gateway:
            return self.gateway.drain(now)
        if self._reader is None and self.follower.has_started:
            # A new writer reads the quotes again from the log's last marks.
            self._reader = QuoteReader(max((mark.seq for mark in self.follower.marks), default=0), self._twins)
        return self.follower.drain(now) + (self._reader.drain(now) if self._reader else [])

    def _copy(self, now: int, reader: QuoteReader, message: Quotes | QuotesRead) -> None:
        quotes = reader.receive(now, message)
        if quotes or reader.missed:
            self._next_epoch = 0
            self._stream.copy(quotes, reader.seq)
        if isinstance(message, Quotes) and message.ended_epoch and message.head == reader.seq == self._stream.head:
            self._next_epoch = message.ended_epoch + 1

    def _withdraw_prices(self, now: int, gateway: QuoteGateway) -> None:
        for provider in gateway.providers:
            gateway.disconnected(now, provider)
