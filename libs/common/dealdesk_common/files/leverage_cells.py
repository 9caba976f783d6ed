"""Reads a leverage, or tiers of leverage, from a table's cell."""

import re
from decimal import Decimal
from typing import Any

from dealdesk_common.files.tables import Row
from dealdesk_proto.values import Ratio, ratio_of

# A spreadsheet takes 1:33.3 for a time, and saves it as 01:33.3.
_RATIO = re.compile(r"0?1\s*[:/]\s*(?P<after>[^:/]+)|(?P<before>[^:/]+?)\s*[:/]\s*1")
_IN_WORDS = re.compile(r"(?P<leverage>[\d\s.,:/]+?)(?:\s*up[ _]to\s*(?P<up_to>.+)|\s*(?:above|beyond|after that))?")
_TABLE = re.compile(r"\{([^{}]*)\}")
_KEY = re.compile(r"""\s*["']?(\w+)["']?\s*[=:]\s*["']?([\d._]+|null)["']?\s*""")
_TIERS_EXAMPLE = "1:500 up to 500000; 1:200"


def leverage_in(row: Row, column: str) -> Ratio | None:
    """Takes 33.3, 1:33.3 and 33.3:1. An empty cell is None."""
    ratio = _RATIO.fullmatch(row.text(column))
    number = _number(row, column, ratio["after"] or ratio["before"]) if ratio else row.number(column)
    return None if number is None else ratio_of(number)


def tiers_in(row: Row, column: str) -> list[dict[str, Any]]:
    """Takes tiers in words, or as the terms file has them."""
    cell = row.text(column)
    if _TABLE.search(cell) and not _TABLE.sub("", cell).strip("[],; \n"):
        return [_from_table(row, column, table) for table in _TABLE.findall(cell)]
    return [_from_words(row, column, part.strip()) for part in re.split(r"[;\n|]", cell.lower()) if part.strip()]


def _from_table(row: Row, column: str, table: str) -> dict[str, Any]:
    tier: dict[str, Any] = {}
    for pair in table.split(","):
        found = _KEY.fullmatch(pair)
        if found is None or found[1] in tier:
            raise row.error(column, f'{table[:60]!r} is not a tier; write them like "{_TIERS_EXAMPLE}"')
        tier[found[1]] = None if found[2] == "null" else found[2]
    return tier


def _from_words(row: Row, column: str, words: str) -> dict[str, Any]:
    found = _IN_WORDS.fullmatch(words)
    if found is None or (re.search("[:/]", found["leverage"]) and not _RATIO.fullmatch(found["leverage"])):
        raise row.error(column, f'{words[:60]!r} is not a tier; write them like "{_TIERS_EXAMPLE}"')
    tier = {"leverage": leverage_in(_with(row, column, found["leverage"]), column)}
    return tier | {"up_to": _number(row, column, found["up_to"])} if found["up_to"] else tier


def _with(row: Row, column: str, text: str) -> Row:
    return Row(row.table, row.line, {column: text.strip()})


def _number(row: Row, column: str, text: str) -> Decimal | None:
    """A number within a cell is spelt as the table's others are."""
    return _with(row, column, text).number(column)
