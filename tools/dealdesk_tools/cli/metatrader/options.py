"""Options that the MetaTrader commands share."""

from collections.abc import Iterable

import click

from dealdesk_common.base.errors import InputError

encoding_option = click.option(
    "--encoding", metavar="NAME", help="The file's code page, such as cp1250, if it cannot be told."
)


def pairs_of(option: str, given: Iterable[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in given:
        name, _, value = (part.strip() for part in each.rpartition("="))
        if not (name and value):
            raise InputError(f"{option}: {each!r} is not like NAME=VALUE")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{option}: {name} is given as both {pairs[name]} and {value}")
    return pairs
