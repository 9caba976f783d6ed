"""Cuts a byte stream into FIX messages, and wraps an outgoing message in its BodyLength and CheckSum."""

import re
from zlib import adler32

_START = re.compile(rb"8=FIX[T.0-9]{0,8}\x019=([0-9]{1,12})\x01")
_START_BYTES_MAX = 29
_TRAILER_BYTES = 7
_TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
# A data field may hold any byte, and comes just after its length.
_DATA = re.compile(rb"\x01(?:89|9[16]|213|3(?:49|5[13579]|6[135])|446|6(?:19|22))=")
_LENGTH = re.compile(rb"\x01[0-9]{2,3}=([0-9]{1,9})$")


class OversizedError(Exception):
    pass


def checksum(data: bytes) -> int:
    # Adler-32's low half is 1 plus the bytes' sum, while that stays under 65,521.
    if len(data) <= 256 or (len(data) <= 512 and data.isascii()):
        return (adler32(data) - 1) & 255
    return sum(data) & 255


def frame(content: bytes, begin: bytes = b"FIX.4.4") -> bytes:
    """`content` runs from 35= to the end of the last field."""
    start = b"8=%b\x019=%d\x01%b" % (begin, len(content), content)
    return start + _TRAILERS[checksum(start)]


def as_text(message: bytes) -> tuple[str, str]:
    """Decodes a message, and also returns the first tag whose value is not UTF-8.

    Binary data fields are dropped, since nothing here reads them. The text is empty if one of them is garbled.
    """
    if found := _DATA.search(message):
        parts, at = [], 0
        while found:
            length = _LENGTH.search(message, max(at, found.start() - 14), found.start())
            end = found.end() + int(length[1]) if length else len(message)
            if not length or end >= len(message) - _TRAILER_BYTES or message[end] != 1:
                return "", ""
            parts.append(message[at : length.start()])
            found = _DATA.search(message, at := end)
        message = b"".join(parts) + message[at:]
    try:
        return message.decode(), ""
    except UnicodeDecodeError as error:
        tag = message[message.rfind(b"\x01", 0, error.start) + 1 :].partition(b"=")[0]
        return message.decode(errors="replace"), tag.decode() if tag.isdigit() else "0"


class Framer:
    """Finds whole messages in a stream. As FIX requires, garbled bytes are skipped; `garbled` counts them."""

    def __init__(self, message_bytes_max: int) -> None:
        self.message_bytes_max = message_bytes_max
        self.garbled = 0
        self._buffer = b""
        self._at = 0

    def __len__(self) -> int:
        return len(self._buffer) - self._at

    def add(self, data: bytes) -> None:
        self._buffer, self._at = self._buffer[self._at :] + data, 0

    def take(self) -> bytes | None:
        """Returns the next whole message whose length and checksum are right, or None if more bytes are needed."""
        buffer = self._buffer
        while found := _START.search(buffer, self._at):
            start = found.start()
            self.garbled += start - self._at
            self._at = start
            length = int(found[1])
            if length > self.message_bytes_max:
                raise OversizedError(f"a message of {length} bytes; the most is {self.message_bytes_max}")
            end = found.end() + length
            if end + _TRAILER_BYTES > len(buffer):
                return None
            trailer = buffer[end - 1 : end + _TRAILER_BYTES]
            self._at = end if trailer[:4] == b"\x0110=" else start + 1
            if self._at == end and trailer[1:] == _TRAILERS[checksum(buffer[start:end])]:
                self._at += _TRAILER_BYTES
                return buffer[start : self._at]
            self.garbled += self._at - start
        skipped = max(0, len(self) - _START_BYTES_MAX)
        self.garbled += skipped
        self._at += skipped
        return None
