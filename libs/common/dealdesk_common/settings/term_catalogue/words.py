"""The shape in which the catalogue's words are written."""

from typing import NamedTuple


class Words(NamedTuple):
    """What a struct cannot say about one of its fields. Backquotes in `help` mark a key or a value."""

    label: str
    help: str
    unit: str = ""
    rules: str = ""  # the numbers of the trading rules, with spaces between them
    unset: str = ""  # what it means to leave out a term that has no default value
    names: str = ""  # what a list's items or a table's keys name: "symbols", "types", "currencies" or "classes"


Groups = dict[str, dict[str, Words]]  # by the group's title, and then by key
