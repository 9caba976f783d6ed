"""dealdesk metatrader symbols"""

import json
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader.instruments import InstrumentList, instrument_list_of
from dealdesk_common.files.metatrader.symbols_raw import read_symbols
from dealdesk_common.files.tables import table_bytes
from dealdesk_common.files.text import read_bytes
from dealdesk_tools.cli.metatrader.options import encoding_option
from dealdesk_tools.cli.metatrader.printing import printable
from dealdesk_tools.cli.options import json_option

NAMES_SHOWN = 8


@click.command("symbols")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("-o", "--output", type=click.Path(path_type=Path), metavar="FILE", help="[default: standard output]")
@click.option("--replace", is_flag=True, help="Write over the output file if it exists.")
@click.option(
    "--as-leverage",
    is_flag=True,
    help="Write a margin in percent as max_leverage, so that an account's lower leverage or its type's caps raise it.",
)
@encoding_option
@json_option
def write_symbols(
    file: Path, output: Path | None, replace: bool, as_leverage: bool, encoding: str | None, as_json: bool
) -> None:
    """Write our instrument list from MT4's symbols.raw, and name each setting that has no equivalent."""
    found = read_symbols(read_bytes(file), str(file), encoding)
    converted = instrument_list_of(found, as_leverage=as_leverage)
    if not converted.instruments:
        raise InputError(
            printable(f"{file}: none of its symbols can be listed; {next(iter(converted.left_out.values()))}")
        )
    table = table_bytes(converted.rows())
    if output:
        if output.exists() and not replace:
            raise InputError(f"{output} exists; name another file, or add --replace")
        # A running desk reads its list as soon as it changes, so it must never see half of it.
        unfinished = output.with_name(f"{output.name}.part")
        unfinished.write_bytes(table)
        unfinished.replace(output)
    if as_json:
        unmatched = [each._asdict() for each in converted.unmatched]
        click.echo(json.dumps(converted._asdict() | {"unmatched": unmatched}, indent=2))
        return
    if not output:
        sys.stdout.buffer.write(table.decode("utf-8-sig").encode())
        sys.stdout.flush()
    click.echo(f"Listed {len(found) - len(converted.left_out)} of {len(found)} symbols.", err=not output)
    for line in _report(converted):
        click.echo(printable(line), err=not output)


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES_SHOWN} more" if names[NAMES_SHOWN:] else ""
    return ", ".join(names[:NAMES_SHOWN]) + more


def _report(converted: InstrumentList) -> Iterator[str]:
    for name, reason in converted.left_out.items():
        yield f"Left out {name}: {reason}."
    if converted.added:
        yield f"Added to convert currencies, close-only: {', '.join(converted.added)}. Each needs a provider's quotes."
    by_setting = defaultdict(list)
    for each in converted.unmatched:
        by_setting[each.setting, each.outcome].append(each.symbol)
    if by_setting:
        yield "Settings with no equivalent (--json names every symbol):"
    for (setting, outcome), names in by_setting.items():
        yield f"  {setting}: {outcome}. {_some(names)}"
    yield "To do yourself:"
    yield "  Set timezone in the terms to the old server's zone, often NY+7: the hours are on its clock."
    yield "  Enter lot limits, commissions, markups and holidays, which are not in this file."
    listed = converted.instruments.items()
    if names := [name for name, keys in listed if "asset_class" not in keys]:
        yield f"  Give an asset_class to these, if a type caps leverage by class: {_some(names)}"
    if names := [name for name, keys in listed if keys.get("max_leverage") == 1 and "margin_factor_long" in keys]:
        yield f"  Check the margin_factor of these, which no cap on leverage raises (see --as-leverage): {_some(names)}"
    if names := [name for name, keys in listed if "fixed_spread" in keys]:
        yield f'  Set spread = "fixed" in the account types, for the fixed spreads of {_some(names)}'
    if names := [name for name, keys in listed if keys.get("halted")]:
        yield f"  Resume or remove these, which were not traded and are halted: {_some(names)}"
