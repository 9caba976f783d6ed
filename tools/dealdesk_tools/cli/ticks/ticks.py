"""dealdesk ticks: tick files, and the quote base."""

import datetime as dt
import json
import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import wraps
from itertools import chain
from pathlib import Path
from typing import Any
from uuid import uuid4

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import LATEST, iso
from dealdesk_common.files.tables import write_table
from dealdesk_common.files.ticks import TickFile
from dealdesk_common.files.ticks.stamps import DATE_ORDERS
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.history import Bar, FindBars, QuoteCorrection
from dealdesk_proto.readable import readable
from dealdesk_quote_gateway.quote_base.base import ANSWER_MAX, QuoteBase
from dealdesk_tools.cli.options import json_option, time_given, with_settings
from dealdesk_tools.cli.ticks.export import opened_for_export, write_quotes
from dealdesk_tools.cli.ticks.loading import fill_hole, import_ticks, instruments_for, symbol_among
from dealdesk_tools.cli.ticks.seqs import seq_options
from dealdesk_tools.cli.ticks.survey import survey

Command = Callable[..., None]


def _time(context: click.Context, option: click.Parameter, text: str | None) -> int:
    time = time_given(context, option, text)
    if time is None:
        return LATEST if option.name == "until" else 0
    return time


def _span(*, required: bool = False) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        @wraps(command)
        def checking(*arguments: Any, since: int, until: int, **options: Any) -> None:
            if until < since:
                raise InputError("--until is before --since")
            command(*arguments, since=since, until=until, **options)

        common: dict[str, Any] = {"callback": _time, "required": required, "metavar": "TIME"}
        since = click.option("--since", "--from", "since", help="ISO time; UTC unless it has an offset.", **common)
        return since(click.option("--until", "--to", "until", help="Included.", **common)(checking))

    return decorate


def _with_file(*, assume_utc: bool) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        @click.argument("path", metavar="FILE", type=click.Path(path_type=Path))
        @click.option("--zone", "--tz", help="The file's time zone: UTC, UTC-5, Europe/Athens, NY+7.")
        @click.option("--date-order", type=click.Choice(list(DATE_ORDERS), False), help="For dates like 01/02/2024.")
        @click.option("--date", type=click.DateTime(["%Y-%m-%d", "%Y%m%d"]), help="For times counted from midnight.")
        @click.option("--digits", type=click.IntRange(0, 8), help="The decimals of a .bi5 file's prices.")
        @wraps(command)
        def opening(
            *arguments: Any,
            path: Path,
            zone: str,
            date_order: str,
            date: dt.datetime | None,
            digits: int | None,
            **options: Any,
        ) -> None:
            day = date.date() if date else None
            file = TickFile(path, zone=zone, date_order=date_order, date=day, assume_utc=assume_utc, digits=digits)
            command(*arguments, file=file, **options)

        return opening

    return decorate


_who = click.option(
    "--who", envvar=["LOGNAME", "USER"], default="dealdesk ticks", help="For the record. [default: your user name]"
)
_why = click.option("--why", required=True, help="For the record.")


def _instruments(settings: Settings) -> list[str]:
    return list(TermsFile(settings.terms).load().instruments)


@contextmanager
def _stored(settings: Settings, symbol: str) -> Iterator[tuple[QuoteBase, str]]:
    with closing(QuoteBase(settings)) as base:
        symbols = base.published.symbols()
        if symbol not in symbols:
            symbol = symbol_among(symbol, {*symbols, *_instruments(settings)})
        yield base, symbol


def _correction_in_words(correction: QuoteCorrection) -> str:
    done = "struck" if correction.kind == "strike" else f"added from {correction.source}"
    span = f"{iso(correction.since)} to {iso(correction.until)}"
    by = f"by {correction.who}: {correction.why}"
    return f"Correction {correction.number}: {correction.quotes:,} {correction.symbol} quotes {done}, {span}, {by}"


@click.group()
def command() -> None:
    """Read tick files; import, export and correct the quote base."""


@command.command()
@_with_file(assume_utc=True)
@json_option
def inspect(file: TickFile, as_json: bool) -> None:
    """Say what a tick file, archive or folder holds. No desk is needed.

    In the JSON, `rows` counts the good ticks and `dropped` the other rows of data, such as crossed ones.
    """
    found = survey(file)
    click.echo(json.dumps(found.as_json()) if as_json else "\n".join(found.in_words()))
    if warning := found.warning():
        click.echo(warning, err=True)


@command.command("import")
@with_settings
@_with_file(assume_utc=False)
@click.option("--symbol", help="The instrument. [default: from the rows, or the file's name]")
@_who
@click.option("--why", default="import", help="For the record.")
@json_option
def import_(settings: Settings, file: TickFile, symbol: str | None, who: str, why: str, as_json: bool) -> None:
    """Add a file's ticks to the quote base, wherever that is silent for a minute or more."""
    known = _instruments(settings)
    if file.path.exists() and not (file.path.is_file() or file.path.is_dir()):
        raise InputError(f"{file.path}: an import reads its file twice, so it cannot be a pipe")
    found = survey(file)  # to the end, so that a damaged file changes nothing
    with closing(QuoteBase(settings)) as base:
        added = import_ticks(base, found, instruments_for(found, symbol, known), who, why)
    skipped = file.rows - added.total()
    if as_json:
        click.echo(json.dumps(found.as_json() | {"added": added, "skipped": skipped}))
        return
    click.echo("\n".join([*found.in_words(), *(f"Added {count:,} quotes of {name}" for name, count in added.items())]))
    if skipped:
        click.echo(f"Skipped {skipped:,}: the base has quotes for their time, or they are of another instrument")


@command.command()
@with_settings
@click.argument("symbol")
@click.argument("file", required=False, type=click.Path(path_type=Path, dir_okay=False))
@_span()
@click.option("--raw", is_flag=True, help="What the providers sent, in place of what was published.")
@click.option("--all", "everything", is_flag=True, help="Also struck and withdrawn quotes, and each one's number.")
def export(
    settings: Settings, symbol: str, file: Path | None, since: int, until: int, raw: bool, everything: bool
) -> None:
    """Write an instrument's quotes as CSV, to FILE (.csv or .csv.gz) or standard output."""
    with _stored(settings, symbol) as (base, symbol):
        quotes = (q for q in base.quotes(symbol, since, until, raw=raw, struck=everything) if q.live or everything)
        if (first := next(quotes, None)) is None:
            raise InputError(f"the quote base has no quotes of {symbol}" + " in that span" * (until - since < LATEST))
        with opened_for_export(file) as out:
            count = write_quotes(out, chain([first], quotes), in_full=raw or everything)
        click.echo(f"{count:,} quotes of {symbol}", err=True)
        for hole in base.holes(max(since, first.time), until):
            click.echo(f"Quotes may be missing from {iso(hole.since)} to {iso(hole.until)} ({hole.cause})", err=True)


@command.command()
@with_settings
@click.argument("symbol")
@_span()
@click.option("--minutes", type=int, default=1, show_default=True, help="A bar's length: 60 an hour, 1440 a day.")
@click.option("--limit", type=click.IntRange(1, ANSWER_MAX), default=ANSWER_MAX, help="Only the newest so many.")
@json_option
def bars(settings: Settings, symbol: str, since: int, until: int, minutes: int, limit: int, as_json: bool) -> None:
    """Print bid bars as CSV."""
    with _stored(settings, symbol) as (base, symbol):
        found = base.answer(FindBars(0, symbol, since, until, minutes, limit))
    if found.error:
        raise InputError(found.error)
    rows = [readable(bar) | {"time": iso(bar.time)} for bar in found.bars]
    if as_json:
        click.echo(json.dumps(rows))
    else:
        write_table(sys.stdout, [Bar.__struct_fields__, *(row.values() for row in rows)])


@command.command()
@with_settings
@click.argument("symbol")
@_span(required=True)
@seq_options
@_who
@_why
def strike(
    settings: Settings, symbol: str, since: int, until: int, first_seq: int, last_seq: int, who: str, why: str
) -> None:
    """Strike a spike from the quote base and its bars. `dealdesk spikes strike` also finds the deals made on it."""
    with _stored(settings, symbol) as (base, symbol):
        draft = QuoteCorrection(0, uuid4().hex, "strike", symbol, since, until, 0, who, why, clock.now())
        click.echo(_correction_in_words(base.corrections.strike(draft, first_seq, last_seq)))


@command.command()
@with_settings
@click.argument("symbol")
@_with_file(assume_utc=False)
@_span(required=True)
@_who
@_why
def fill(settings: Settings, symbol: str, file: TickFile, since: int, until: int, who: str, why: str) -> None:
    """Fill a hole, however short, with a file's ticks from that span."""
    instruments = instruments_for(survey(file), symbol, _instruments(settings))
    with closing(QuoteBase(settings)) as base:
        click.echo(_correction_in_words(fill_hole(base, file, instruments, (since, until), who, why)))


@command.command("list-corrections")
@with_settings
@json_option
def list_corrections(settings: Settings, as_json: bool) -> None:
    """List every strike, fill and import, and the spans in which quotes were lost."""
    with closing(QuoteBase(settings)) as base:
        made, holes = base.corrections.all(), base.holes(0, LATEST)
    if as_json:
        click.echo(json.dumps({"mends": list(map(_with_iso_times, made)), "holes": list(map(_with_iso_times, holes))}))
        return
    lines = [f"{iso(correction.time)} {_correction_in_words(correction)}" for correction in made]
    lines += [f"Hole ({hole.cause}): {iso(hole.since)} to {iso(hole.until)}" for hole in holes]
    click.echo("\n".join(lines) or "No corrections, and no known holes.")


def _with_iso_times(value: object) -> dict[str, Any]:
    return {key: iso(item) if key in ("since", "until", "time") else item for key, item in readable(value).items()}
