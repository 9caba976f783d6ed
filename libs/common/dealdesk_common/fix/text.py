"""Parses and writes FIX fields as text. A body is its fields in the order given, each ended by 0x01."""

import datetime as dt
import re
from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache

from dealdesk_common.base.decimals import is_sane

SOH = "\x01"

Fields = dict[int, str]
Pair = tuple[int, str]

_FIELD = re.compile(r"(?:^|(?<=\x01))([0-9]{1,9})=([^\x01]*)")
_TAGS = re.compile(r"(?:[0-9]{1,9}+\x01)++")
_NOT_SEPARATORS = bytes(set(range(256)) - set(b"=\x01"))
_SIMPLE_CHARS_MAX = 4_096
_NUMBER = re.compile(r"-?(?:[0-9]{1,30}\.?[0-9]{0,30}|\.[0-9]{1,30})(?:[eE][-+]?[0-9]{1,2})?")
_TIME = re.compile(r"(\d{8}-\d\d:\d\d):([0-5]\d|60)(?:\.(\d{1,12}))?", re.ASCII)
_EPOCH = dt.datetime(1970, 1, 1)


def pairs(text: str) -> list[Pair]:
    """Returns every field in order, skipping anything that is not tag=value."""
    return [(int(tag), value) for tag, value in _FIELD.findall(text)]


def parse(text: str) -> Fields:
    """Returns the fields by tag. A repeated tag keeps its last value, so read groups with `group` or `values`."""
    if len(text) <= _SIMPLE_CHARS_MAX and (parts := split(text)) and (tags := _numbers(SOH.join(parts[:-1:2]))):
        return dict(zip(tags, parts[1::2], strict=False))
    return {int(tag): value for tag, value in _FIELD.findall(text)}


def split(text: str) -> list[str] | None:
    """Each tag and its value in turn, and then an empty text. None unless every field has one = and is ended."""
    parts = text.replace("=", SOH).split(SOH)
    separators = text.encode(errors="replace").translate(None, _NOT_SEPARATORS)
    return parts if not parts[-1] and separators == b"=\x01" * (len(parts) // 2) else None


@lru_cache(maxsize=256)  # a peer sends the same few layouts again and again
def _numbers(tags: str) -> tuple[int, ...]:
    """Empty if any tag is not a number."""
    return tuple(map(int, tags.split(SOH))) if _TAGS.fullmatch(tags + SOH) else ()


def values(text: str, tag: int) -> list[str]:
    return [part.partition(SOH)[0] for part in (SOH + text).split(f"{SOH}{tag}=")[1:]]


def group(fields: Iterable[Pair], first: int) -> list[Fields]:
    """The entries of a repeating group, each of which starts with tag `first`. The last runs to the message's end."""
    entries: list[Fields] = []
    for tag, value in fields:
        if tag == first:
            entries.append({tag: value})
        elif entries:
            entries[-1].setdefault(tag, value)
    return entries


def clean(value: str) -> str:
    """Makes any text safe to use as a field's value."""
    if value.isprintable():
        return value
    return value.replace(SOH, " ").replace("\0", " ").encode(errors="replace").decode()


def body(*fields: tuple[int, str | int | Decimal | None]) -> str:
    """Leaves out a field that is None or empty."""
    return "".join(
        f"{tag}={value:f}{SOH}" if isinstance(value, Decimal) else f"{tag}={clean(str(value))}{SOH}"
        for tag, value in fields
        if value is not None and value != ""
    )


def fixed(number: Decimal) -> str:
    """Writes a number with no exponent. `str` is tried first, as it is four times as fast as a format."""
    text = str(number)
    return f"{number:f}" if "E" in text else text


def plain(number: Decimal) -> str:
    """Writes a number with no exponent and no trailing zeros."""
    text = fixed(number)
    return text.rstrip("0").rstrip(".") if "." in text else text


def decimal_of(value: str | None) -> Decimal | None:
    """Returns None unless the value is a number that is small and short enough for exact arithmetic."""
    if value is None or not _NUMBER.fullmatch(value):
        return None
    number = Decimal(value)
    return number if is_sane(number) else None


def whole_of(value: str | None) -> int | None:
    """Returns None unless the value is all digits, and short enough to store."""
    return int(value) if value and value.isascii() and value.isdigit() and len(value) <= 18 else None


@lru_cache(maxsize=64)
def _second(seconds: int) -> str:
    return f"{_EPOCH + dt.timedelta(seconds=seconds):%Y%m%d-%H:%M:%S}"


@lru_cache(maxsize=64)  # the messages of a batch share one time
def timestamp(time: int) -> str:
    """Writes a UTCTimestamp to the millisecond, as FIX 4.4 requires."""
    return f"{_second(time // 1_000_000)}.{time // 1000 % 1000:03}"


def time_of(value: str | None) -> int | None:
    found = _TIME.fullmatch(value or "")
    if not found or (minute := _minute_of(found[1])) is None:
        return None
    return (minute + int(found[2])) * 1_000_000 + int((found[3] or "").ljust(6, "0")[:6])


@lru_cache(maxsize=64)
def _minute_of(text: str) -> int | None:
    """The start of a minute, in seconds. It is cached because most price messages fall in the same minute."""
    try:
        start = dt.datetime(int(text[:4]), int(text[4:6]), int(text[6:8]), int(text[9:11]), int(text[12:]))
    except ValueError:
        return None
    return (start - _EPOCH) // dt.timedelta(seconds=1)


def readable(text: str) -> str:
    """Formats a message for people and logs, with bars between the fields and passwords hidden."""
    return re.sub(r"(^|\x01)(554|925|96)=[^\x01]*", r"\1\2=***", text).replace(SOH, "|")
