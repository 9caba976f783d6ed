"""Turns an hour of Dukascopy's own ticks, a .bi5 file, into text that the reader of tick files takes.

The file is LZMA, and holds only milliseconds and whole points. Its path gives the rest, as in
EURUSD/2025/02/14/09h_ticks.bi5. The hour is in UTC and the months count from 00, so that is 14 March.
"""

import datetime as dt
import lzma
import re
import struct
from decimal import Decimal
from pathlib import Path
from typing import IO

from dealdesk_common.base.errors import InputError

UNPACKED_BYTES_MAX = 20_000_000  # a million ticks in an hour
HEADINGS = "Gmt time,Symbol,Ask,Bid,AskVolume,BidVolume"

_RECORD = struct.Struct(">IIIff")  # milliseconds in the hour, ask, bid, and their volumes
_PATH = re.compile(r"/([\w.-]+)/((?:19|20)\d\d)/(\d\d)/(\d\d)/(\d\d)h_ticks\.bi5$", re.IGNORECASE)
_MAJOR = "(AUD|CAD|CHF|EUR|GBP|NZD|USD)"
_DIGITS = {f"{_MAJOR}{_MAJOR}": 5, f"{_MAJOR}JPY|XA[UG]USD": 3}


def is_bi5(name: str) -> bool:
    return name.lower().endswith(".bi5")


def as_text(stream: IO[bytes], name: str, digits: int | None) -> bytes:
    """`digits` is the number of decimals in a price. An hour with no ticks is an empty file."""
    packed = stream.read(UNPACKED_BYTES_MAX)
    if not packed:
        return b""
    symbol, hour = _from_path(name)
    if digits is None:
        digits = next((usual for symbols, usual in _DIGITS.items() if re.fullmatch(symbols, symbol)), None)
    if digits is None:
        raise InputError(f"{name}: does not say how many decimals the prices of {symbol} have; give --digits")
    unpacker = lzma.LZMADecompressor(memlimit=2**27)
    records = unpacker.decompress(packed, UNPACKED_BYTES_MAX)
    if not unpacker.eof or len(records) % _RECORD.size:
        raise InputError(f"{name}: is cut short, too large, or not a file of ticks")
    lines = [HEADINGS]
    for since, ask, bid, _, _ in _RECORD.iter_unpack(records):
        if since >= 3_600_000:
            raise InputError(f"{name}: has a time beyond its hour, so it is not an hour of ticks")
        time = hour + dt.timedelta(milliseconds=since)
        lines.append(f"{time},{symbol},{Decimal(ask).scaleb(-digits):f},{Decimal(bid).scaleb(-digits):f}")
    return "\n".join(lines).encode()


def _from_path(name: str) -> tuple[str, dt.datetime]:
    advice = "keep it in Dukascopy's folders, as in EURUSD/2025/02/14/09h_ticks.bi5, whose months count from 00"
    found = _PATH.search(Path(name).absolute().as_posix())
    if found is None:
        raise InputError(f"{name}: only its path can give its symbol and hour; {advice}")
    year, month, day, hour = map(int, found.groups()[1:])
    try:
        return found[1].upper(), dt.datetime(year, month + 1, day, hour)
    except ValueError as error:
        raise InputError(f"{name}: its path gives no real hour; {advice}") from error
