"""Reads text and TOML in whatever encoding an editor saved it."""

import codecs
import re
import tomllib
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from dealdesk_common.base.errors import InputError

TEXT_BYTES_MAX = 64 * 2**20
SAMPLE_WORDS = 2_000
COHERENCE_MARGIN = 0.1  # a reading this near the best is as likely, on charset-normalizer's scale of 0 to 1

_CYRILLIC_PAGES = ("cp1251", "cp866")
_ASIAN_PAGES = ("cp932", "cp949", "big5", "gbk")
_OTHER_PAGES = ("cp874", "cp1253", "cp1255", "cp1256", "koi8_r")
_WORD = re.compile(rb"[A-Za-z]{0,8}+[\x80-\xff][A-Za-z\x80-\xff]{0,64}")  # with a byte that is not ASCII
_NOT_ASCII = re.compile(r"[^\x00-\x7f]")
_CYRILLIC = re.compile(r"([«»“”„№–—…\s]*([А-ЯЁІЇЄЎ]++|[А-ЯЁІЇЄЎ]?[а-яёіїєґў]++)(?![А-Я]))++[«»“”„№–—…\s]*")
_JAPANESE = re.compile(rb"(?:[\x81-\x9f][\x40-\xfc]){2,}")
_POLISH = re.compile(rb"[A-Za-z]{2}[\xb3\xb9\xbf]|\xa3[a-z\xf3]{2}")  # letters that Western text has as signs
# Common mistakes in TOML, each with advice. The first that matches the faulty line is reported.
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
    """Guesses the encoding from a file's first bytes, which may end in the middle of a character."""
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


def _code_page(data: bytes) -> str:
    """Guesses a legacy code page from a sample of the words that are not ASCII.

    Damaged UTF-8 and unsupported code pages are reported as UTF-8, so that decoding fails instead of garbling names.
    """
    found = [match[0] for match in islice(_WORD.finditer(data), SAMPLE_WORDS)]
    as_utf8 = b" ".join(found).decode(errors="replace")
    if len(_NOT_ASCII.findall(as_utf8)) >= 2 * as_utf8.count("\ufffd"):
        return "utf-8"
    # Cyrillic words are all high bytes, while accented Latin letters stand among plain ones.
    words = [word for word in found if len(word) > 1]
    all_high = [word for word in words if min(word) >= 0x80]
    if len(all_high) * 2 > len(words):
        return _cyrillic_page(all_high) or "utf-8"
    return "cp1252" if not words or _is_western(words) else "utf-8"


def _likely_pages(sample: bytes, pages: list[str]) -> set[str]:
    from charset_normalizer import from_bytes  # Few runs need it, and every command would wait for it to load.

    readings = from_bytes(sample, cp_isolation=pages, preemptive_behaviour=False)
    best = max((reading.coherence for reading in readings), default=0)
    return {page for r in readings if r.coherence >= best - COHERENCE_MARGIN for page in r.could_be_from_charset}


def _is_western(words: list[bytes]) -> bool:
    """Names follow no language's letter counts, so charset-normalizer is not asked to tell Latin code pages apart."""
    sample = b" ".join(words)
    high = sum(byte >= 0x80 for byte in sample)
    if _POLISH.search(sample) or len(b"".join(_JAPANESE.findall(sample))) * 2 >= high:
        return False
    # In Asian code pages at least every other byte is high.
    return high * 2 <= sum(map(len, words)) or "cp1252" in _likely_pages(sample, ["cp1252", *_ASIAN_PAGES])


def _cyrillic_page(words: list[bytes]) -> str | None:
    """A few names read equally well in many code pages, so the reading must also be spelt as Cyrillic is."""
    likely = _likely_pages(b" ".join(words), [*_CYRILLIC_PAGES, *_ASIAN_PAGES, *_OTHER_PAGES])
    for page in _CYRILLIC_PAGES:
        well_spelt = sum(bool(_CYRILLIC.fullmatch(word.decode(page, "replace"))) for word in words)
        if page in likely and well_spelt * 3 >= len(words) * 2:
            return page
    return None


def is_binary(text: str) -> bool:
    """Whether decoded bytes are no text after all, and so must not be shown in a message."""
    return re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", text) is not None


def decode(data: bytes, name: object) -> str:
    """Decodes a file's bytes, and turns every line ending into LF."""
    if len(data) > TEXT_BYTES_MAX:
        raise InputError(f"{name}: larger than {TEXT_BYTES_MAX // 2**20} MiB")
    try:
        text = data.decode(encoding_of(data))
    except UnicodeDecodeError as error:
        raise InputError(f"{name}: cannot tell its encoding; save it as UTF-8") from error
    # Some tools add a byte order mark to text that already has one, so any further marks are removed.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path) -> bytes:
    """Reads at most one byte more than the limit, which is enough for `decode` to refuse a file that is too large."""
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
