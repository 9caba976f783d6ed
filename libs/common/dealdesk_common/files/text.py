"""Reads text and TOML in whatever encoding an editor saved it."""

import codecs
import re
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from dealdesk_common.errors import InputError

TEXT_BYTES_MAX = 64 * 2**20

_WORD = re.compile(rb"[A-Za-z\x80-\xff]{2,}")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_CYRILLIC = re.compile(r"([«»“”„№–—…\s]*([А-ЯЁІЇЄЎ]++|[А-ЯЁІЇЄЎ]?[а-яёіїєґў]++)(?![А-Я]))++[«»“”„№–—…\s]*")
_JAPANESE = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){2,}")
_POLISH = re.compile(rb"[A-Za-z]{2}[\xb3\xb9\xbf]|\xa3[a-z\xf3]{2}")  # letters that Western text has as signs
# What a word processor or a habit puts into TOML, most telling first.
_TOML_SLIPS = (
    (re.compile(r"[\xa0\u2000-\u200b\u202f\u3000]"), "the line has a no-break or invisible space; type a plain one"),
    (re.compile(r"=\s*[“”„«‘’]"), 'the line has curly quotes; type straight ones (")'),
    (re.compile(r"=\s*[−–—]\d"), "the line has a dash for a minus sign"),
    (re.compile(r"=\s*-?\d+,\d"), "write numbers with a decimal point and no commas"),
    (re.compile(r'=\s*"[^"]*\\'), "put a path with backslashes in single quotes"),
    (re.compile(r"=\s*\d\d?[./]\d\d?[./]\d\d"), "write a date as 2027-01-31"),
    (re.compile(r"=\s*(?!true|false)[^\W\d]"), "put text in quotes, and write true and false in lower case"),
)
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def encoding_of(start: bytes) -> str:
    """Judged from a file's first bytes, which may end in the middle of a character."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) * 8 > len(start):
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return _code_page(start)
    return "utf-8"


def _code_page(start: bytes) -> str:
    """Cyrillic words are all high bytes; accented Latin letters stand among plain ones.

    Damaged UTF-8 and other scripts' code pages are given as UTF-8, so that decoding fails rather than garbles.
    """
    as_utf8 = start.decode(errors="replace")
    if len(_NOT_ASCII.findall(as_utf8)) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"
    words = [word for word in _WORD.findall(start) if not word.isascii()]
    all_high = [word for word in words if min(word) >= 0x80]
    if len(all_high) * 2 <= len(words):
        in_japanese = len(b"".join(_JAPANESE.findall(start)))
        is_western = in_japanese < sum(byte >= 0x80 for byte in b"".join(words)) / 2 and not _POLISH.search(start)
        return "cp1252" if is_western or not words else "utf-8"
    for page in ("cp1251", "cp866"):
        if sum(bool(_CYRILLIC.fullmatch(word.decode(page, "replace"))) for word in all_high) * 3 >= len(all_high) * 2:
            return page
    return "utf-8"


def decode(data: bytes, name: object) -> str:
    """With LF for every line end."""
    if len(data) > TEXT_BYTES_MAX:
        raise InputError(f"{name}: larger than {TEXT_BYTES_MAX // 2**20} MiB")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: cannot tell its encoding; save it as UTF-8") from error
    # A second mark is left by tools that add one to text which has one.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    """Enough of it for `decode` to tell that it is too large."""
    try:
        with path.open("rb") as file:
            return file.read(TEXT_BYTES_MAX + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else ""
        advice = next((f": {words}" for slip, words in _TOML_SLIPS if slip.search(line)), "")
        raise InputError(f"{path}: not valid TOML: {error}{advice}") from error
