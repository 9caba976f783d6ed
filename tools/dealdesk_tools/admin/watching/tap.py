"""Follows a running desk's streams as its services do: every record and quote once, and in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

import msgpack

from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import DEPTH_READERS
from dealdesk_common.messaging.streams import LogReader, QuoteReader
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.prices import Depths
from dealdesk_proto.readable import readable
from dealdesk_proto.wire import UnreadableError, decode_record

ANSWER_SECONDS = 10

Item = dict[str, Any]


def follow(
    settings: Settings,
    shards: Sequence[int],
    *,
    back: int,
    quotes: bool,
    depth: bool,
    remark: Callable[[str], None],
) -> Iterator[Item]:
    """Never ends. Each item names its `stream`; each shard's begins `back` records before the newest."""
    with closing((connection := DirectConnection(settings, ANSWER_SECONDS)).bus) as bus:
        logs = [
            LogReader(shard, settings.topology.logs(shard), max(0, connection.head(shard) - back)) for shard in shards
        ]
        readers: dict[str, LogReader | QuoteReader] = {f"the log of shard {log.shard}": log for log in logs}
        gateways = settings.topology.copies(QUOTE_GATEWAY)
        prices = QuoteReader(gateways=gateways)
        if quotes or depth:
            connection.last_quotes()  # fails if there is no gateway
            bus.subscribe(*gateways)
            readers["the quote gateway"] = prices
        if depth:
            bus.subscribe(*gateways, among=DEPTH_READERS)
        remark(f"Following {', '.join(readers)}. Ctrl-C stops.")
        silent: set[str] = set()
        while True:
            now = clock.now()
            bus.send(send for reader in readers.values() for send in reader.drain(now))
            received, now = bus.poll(100), clock.now()
            for _, message in received:
                for log in logs:
                    yield from (record_item(log.shard, body) for body in log.receive(now, message))
                fresh = prices.receive(now, message)
                if quotes and prices.missed and prices.missed[0]:
                    remark("Some quotes were missed; each instrument's last follows.")
                yield from ({"stream": "quotes", **readable(quote)} for quote in fresh if quotes)
                if isinstance(message, Depths):
                    yield from ({"stream": "depth", **readable(book)} for book in message.depths)
            for name, reader in readers.items():
                if reader.head is not None and reader.is_silent(now) != (name in silent):
                    silent ^= {name}
                    remark(f"Nothing is heard from {name}." if name in silent else f"Hearing {name} again.")


def record_item(shard: int, body: bytes) -> Item:
    """A record that this release cannot read is shown by its heading only, since any other part might be a secret."""
    item: Item = {"stream": "log", "shard": shard}
    try:
        fields: Item = readable(decode_record(body))
    except UnreadableError as error:
        fields = {"unreadable": str(error)}
        with suppress(ValueError, TypeError):
            heading = zip(("seq", "time", "account"), msgpack.unpackb(body, strict_map_key=False), strict=False)
            fields = {key: value for key, value in heading if isinstance(value, int)} | fields
    return item | fields
