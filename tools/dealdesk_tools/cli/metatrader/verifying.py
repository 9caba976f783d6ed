"""dealdesk metatrader verify"""

import json
from collections import Counter
from contextlib import closing
from decimal import Decimal
from pathlib import Path
from typing import get_args

import click

from dealdesk_analysis.metatrader.findings import Finding, Verdict
from dealdesk_analysis.metatrader.verification import Choices, verify
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.typed import plain, read_as
from dealdesk_common.files.metatrader.reader import read_export
from dealdesk_common.settings.desk import SETTINGS_FILE, load_settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.terms import LeverageTier, Terms
from dealdesk_tools.cli.metatrader.options import encoding_option, pairs_of
from dealdesk_tools.cli.metatrader.printing import print_section, printable, warn_of
from dealdesk_tools.cli.options import json_option

_TITLES = {"profit": "Closed trades", "floating profit": "Open positions", "margin": "Accounts' margins"}
_SECTIONS = {"differs": "Differences", "unchecked": "Not checked", "near": "Near, with an estimated rate"}
_HEADINGS = ("login", "ticket", "symbol", "figure", "MetaTrader", "ours", "difference", "likely cause")


def _leverage(_: click.Context, option: click.Parameter, text: str | None) -> Decimal | None:
    if text is None:
        return None
    return Decimal(read_as(LeverageTier, {"leverage": text.removeprefix("1:")}).leverage)


def _terms(file: Path | None, data: Path | None, is_live: bool) -> tuple[Terms | None, str | None]:
    """The terms, and where they come from."""
    if file and is_live:
        raise InputError("give --terms or --live, not both")
    if not file and (data or is_live or Path(SETTINGS_FILE).exists()):
        settings = load_settings((data or Path()) / SETTINGS_FILE)
        if is_live:
            from dealdesk_tools.cli.office.api import Api

            with closing(Api.local(settings)) as api:
                return read_as(Terms, api.get("/terms")["terms"]), f"those in force in {settings.data}"
        file = settings.terms
    return (TermsFile(file).load(), str(file)) if file else (None, None)


@click.command("verify")
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--terms", "terms_file", type=click.Path(path_type=Path), metavar="FILE", help="A terms file.")
@click.option(
    "--data",
    type=click.Path(path_type=Path),
    envvar="DEALDESK_DATA",
    metavar="DIR",
    help="Without --terms, use the terms file of this desk. [default: the current folder, if it is a desk]",
)
@click.option("--live", "is_live", is_flag=True, help="Use the running desk's terms, with its dealers' changes.")
@click.option("--group", "groups", multiple=True, metavar="GROUP=TYPE[:CURRENCY]", help="What a group becomes.")
@click.option("--symbol", "symbols", multiple=True, metavar="THEIRS=OURS", help="For a name that differs.")
@click.option("--type", "type_name", metavar="NAME", help="For accounts whose group gives none. [default: the first]")
@click.option("--currency", metavar="CODE", help="For accounts that state none. [default: USD]")
@click.option(
    "--leverage",
    callback=_leverage,
    metavar="N",
    help="For accounts that state none. [default: from the margin]",
)
@encoding_option
@json_option
def verify_files(
    files: tuple[Path, ...],
    terms_file: Path | None,
    data: Path | None,
    type_name: str | None,
    leverage: Decimal | None,
    currency: str | None,
    is_live: bool,
    groups: tuple[str, ...],
    symbols: tuple[str, ...],
    encoding: str | None,
    as_json: bool,
) -> None:
    """Work out each trade's profit and each account's margin under our terms, and explain each difference.

    Give statements or reports, or a manager's lists of accounts and trades together. With no terms, the usual contracts
    are assumed. The exit status is 1 if a figure differs.
    """
    choices = Choices(type_name, leverage, currency, pairs_of("--symbol", symbols), pairs_of("--group", groups))
    terms, source = _terms(terms_file, data, is_live)
    exports = [read_export(file, encoding=encoding) for file in files]
    findings, assumptions = verify(exports, terms, choices)
    counts = {what: Counter(each.verdict for each in findings if each.what == what) for what in _TITLES}
    if as_json:
        items = [plain(each) | plain({"difference": each.difference}) for each in findings]
        found = {
            "terms": source,
            "assumptions": assumptions,
            "counts": {what: {each: count[each] for each in get_args(Verdict)} for what, count in counts.items()},
            "differences": [item for item in items if item["verdict"] != "agrees"],
            "margins": [item for item in items if item["what"] == "margin"],
        }
        click.echo(json.dumps(found, indent=2))
    else:
        usual = "No terms were given, so a pair's lot is 100000 units, and locked lots hold half their margin."
        for line in (f"The terms are {source}." if source else usual, *assumptions):
            click.echo(printable(line))
        _print_findings(findings)
        rows = ([_TITLES[what], *(count[each] for each in get_args(Verdict))] for what, count in counts.items())
        print_section("In all", ("", "agree exactly", "near", "not checked", "differ"), rows)
    for export in exports:
        warn_of(export)
    if any(each.verdict == "differs" for each in findings) or any(export.differences for export in exports):
        raise SystemExit(1)


def _print_findings(findings: list[Finding]) -> None:
    sections = {title: [each for each in findings if each.verdict == verdict] for verdict, title in _SECTIONS.items()}
    margins = [each for each in findings if each.what == "margin"]
    sections["Margin that agrees"] = [f for f in margins if f.verdict == "agrees" and (f.cause or len(margins) == 1)]
    for title, shown in sections.items():
        rows = ((f.login, f.ticket, f.symbol, f.what, f.metatrader, f.ours, f.difference, f.cause) for f in shown)
        print_section(title, _HEADINGS, rows)
