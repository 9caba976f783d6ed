"""Encodes and decodes messages and records.

A frame is one version byte followed by one MessagePack message. A record is MessagePack alone.
"""

import msgspec

from dealdesk_proto.events import Record
from dealdesk_proto.history import HistoryMessage
from dealdesk_proto.log import LogMessage
from dealdesk_proto.prices import PriceMessage
from dealdesk_proto.queue import QueueMessage
from dealdesk_proto.requests import Request
from dealdesk_proto.risk import RiskMessage
from dealdesk_proto.values import Value

WIRE_VERSION = 1
FRAME_BYTES_MAX = 64 * 2**20

Message = QueueMessage | LogMessage | PriceMessage | HistoryMessage | RiskMessage

_PREFIX = bytes([WIRE_VERSION])
_FAULTS = (msgspec.DecodeError, ValueError, ArithmeticError, TypeError, RecursionError, MemoryError)
_encode = msgspec.msgpack.Encoder().encode
_decode_message = msgspec.msgpack.Decoder[Message](Message).decode
_decode_record = msgspec.msgpack.Decoder(Record).decode


class _RecordsRequest(Value, frozen=True):
    seq: int
    time: int
    account: int
    quote_seq: int
    events: msgspec.Raw
    request: Request | None = None


_decode_request_of = msgspec.msgpack.Decoder(_RecordsRequest).decode


class _Tag(Value, frozen=True):
    tag: str


class _RequestOutline(Value, frozen=True):
    id: str
    account: int
    action: _Tag


class Outline(Value, frozen=True):
    """A record with only the tags of its events and its action. It decodes several times faster than the whole."""

    seq: int
    time: int
    account: int
    quote_seq: int
    events: list[_Tag]
    request: _RequestOutline | None = None


_decode_outline = msgspec.msgpack.Decoder(Outline).decode


class UnreadableError(ValueError):
    """The bytes are malformed, or were written by a newer release."""


def encode(message: Message) -> bytes:
    return _PREFIX + _encode(message)


def decode(frame: bytes) -> Message:
    if frame[:1] != _PREFIX:
        raise UnreadableError(f"wire version {frame[0] if frame else 'missing'}; this release reads {WIRE_VERSION}")
    try:
        return _decode_message(memoryview(frame)[1:])
    except _FAULTS as error:
        raise UnreadableError(str(error)) from error


def encode_record(record: Record) -> bytes:
    return _encode(record)


def decode_record(body: bytes) -> Record:
    try:
        return _decode_record(body)
    except _FAULTS as error:
        raise UnreadableError(str(error)) from error


def decode_outline(body: bytes) -> Outline:
    try:
        return _decode_outline(body)
    except _FAULTS as error:
        raise UnreadableError(str(error)) from error


def decode_request_of(body: bytes) -> Request | None:
    try:
        return _decode_request_of(body).request
    except _FAULTS as error:
        raise UnreadableError(str(error)) from error
