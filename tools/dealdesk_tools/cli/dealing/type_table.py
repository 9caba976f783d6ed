"""Account types side by side, for the terminal and for the manual."""

from collections.abc import Mapping

from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.settings.terms_file import bundled_types
from dealdesk_proto.terms import AccountType, LeverageTier


def bundled() -> dict[str, AccountType]:
    return {name: read_as(AccountType, plain(keys), name) for name, keys in bundled_types().items()}


def rows_of(types: Mapping[str, AccountType]) -> list[list[str]]:
    """A row for each term: its key, then its value in each type."""
    keys = [key for key in AccountType.__struct_fields__ if key != "description"]
    return [[key, *(_shown(getattr(terms, key)) for terms in types.values())] for key in keys]


def markdown_of(types: Mapping[str, AccountType]) -> str:
    rows = [["term", *types], ["---"] * (len(types) + 1), *([f"`{key}`", *cells] for key, *cells in rows_of(types))]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, LeverageTier):
        bound = f"under {value.below}" if value.below else f"up to {value.up_to}" if value.up_to else "above"
        return f"{bound}: {value.leverage}"
    if isinstance(value, dict):
        value = tuple(f"{key}: {_shown(item)}" for key, item in value.items())
    if isinstance(value, tuple):
        return ", ".join(map(_shown, value)) or "-"
    return "-" if value is None else str(value)
