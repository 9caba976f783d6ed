"""Checks two columns that were taken as bid and ask by their place alone, against their headings and values."""

import re
from collections.abc import Sequence

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.tables import folded

ADVICE = "if it has both sides, give it a line of headings such as time,bid,ask"
SPREAD_MAX = 0.2  # of the price
NEAR = 0.01

_OTHER_THING = re.compile(
    r".*(size|vol|qty|quantity|amount|spread|объ[её]м).*|(last|trade|mid)(price|px)?"
    r"|price|open|high|low|close|lots|units|count|flags|id|цена"
)


def names_no_side(heading: str) -> bool:
    """Whether a heading says that its column is something else, such as a size or the last trade's price."""
    return _OTHER_THING.fullmatch(folded(heading)) is not None


def check_values(rows: Sequence[Sequence[str]], first: int, *, may_have_last: bool) -> None:
    """Raises InputError unless the column `first` and the next look like the two sides of a quote."""
    pairs = _numbers(rows, first, 2)
    one, other = (_places(rows, column) for column in (first, first + 1))
    widest = NEAR if abs(one - other) > 2 else SPREAD_MAX
    if sum(not _within(widest, *pair) for pair in pairs) * 2 > len(pairs):
        raise InputError(
            f"columns {first + 1} and {first + 2} are too unlike to be bid and ask, as a price and a size are; {ADVICE}"
        )
    if may_have_last or _places(rows, first + 2) < max(one, other) - 1:
        return
    # A third price is harmless where it lies between the first two, as a last or a middle price does.
    beyond = [c for a, b, c in _numbers(rows, first, 3) if _within(NEAR, a, c) and not min(a, b) <= c <= max(a, b)]
    if len(beyond) * 5 > len(pairs):
        raise InputError(f"has three columns of prices, and does not say which are bid and ask; {ADVICE}")


def _within(share: float, one: float, other: float) -> bool:
    return abs(one - other) <= share * max(one, other)


def _places(rows: Sequence[Sequence[str]], column: int) -> int:
    """The most decimals in a column, short of a float's noise."""
    fractions = (re.search(r"[.,](\d{1,8})$", row[column].strip()) for row in rows if len(row) > column)
    return max((len(found[1]) for found in fractions if found), default=0)


def _numbers(rows: Sequence[Sequence[str]], first: int, count: int) -> list[list[float]]:
    found = []
    for row in rows:
        try:
            found.append([_number(row[column]) for column in range(first, first + count)])
        except (ValueError, IndexError):
            continue
    return found


def _number(cell: str) -> float:
    """The last mark is taken as the decimal one, and any before it as grouping."""
    return float(re.sub(r"[\s'\u2019]|[.,](?=.*[.,])", "", cell).replace(",", "."))
