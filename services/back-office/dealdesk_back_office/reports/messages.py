"""What the back office and its reporter say to each other, through pipes. Each message follows its length."""

import struct
from typing import Literal

import msgspec
from msgspec import Struct

from dealdesk_analysis.periods.catalogue import Query
from dealdesk_proto.values import Quote

LENGTH = struct.Struct("!Q")

Format = Literal["json", "csv", "xlsx"]


class Resume(Struct, tag=True):
    """Loads the shard's checkpoint. `Reached` answers."""

    shard: int


class Rebuild(Struct, tag=True):
    """Deletes the shard's totals. `Reached` answers."""

    shard: int


class Take(Struct, tag=True):
    """The shard's next records, encoded. `Reached` answers."""

    shard: int
    bodies: list[bytes]
    is_last: bool  # no more are waiting


class Make(Struct, tag=True):
    """`Made` answers."""

    query: Query
    format: Format
    quotes: list[tuple[Quote, ...]]  # each shard's last
    now: int


class Reached(Struct, tag=True):
    """The last record that the totals include."""

    seq: int
    body: bytes


class Made(Struct, tag=True):
    file_name: str
    body: bytes


class Failed(Struct, tag=True):
    """After any cause but `input`, the reporter's memory is in doubt, and it must be started again."""

    cause: Literal["input", "lost", "other"]
    message: str


Order = Resume | Rebuild | Take | Make
Answer = Reached | Made | Failed


def framed(message: Order | Answer) -> bytes:
    body = msgspec.msgpack.encode(message)
    return LENGTH.pack(len(body)) + body
