"""dealdesk replay"""

from pathlib import Path

import click

from dealdesk_tools.cli.options import json_option


@click.command()
@click.argument("files", nargs=-1, required=True, type=click.Path(path_type=Path), metavar="FILE...")
@click.option("--type", "types", multiple=True, metavar="NAME", help="Use this account type. Twice compares two.")
@click.option("--terms", type=click.Path(path_type=Path), metavar="FILE", help="Your terms.toml: types, instruments.")
@click.option("--chart", type=click.Path(path_type=Path), metavar="FILE.svg", help="Draw price, deals and equity.")
@json_option
def command(
    files: tuple[Path, ...], types: tuple[str, ...], terms: Path | None, chart: Path | None, as_json: bool
) -> None:
    """Run scenarios through the trading rules, and show what happened and why.

    A folder stands for the .toml files in it. The exit status is 1 if a file has a mistake or its [expect] table is
    not met. The format and the rules are in docs/concepts/trading-rules.md.
    """
    from dealdesk_common.settings.terms_file import TermsFile
    from dealdesk_tools.replay.batch import ReplayBatch

    paths = [path for file in files for path in (sorted(file.rglob("*.toml")) if file.is_dir() else ()) or [file]]
    if chart and len(paths) > 1:
        raise click.UsageError("--chart draws one scenario; name one file")
    if chart and chart.suffix.lower() != ".svg":
        raise click.UsageError(f"--chart writes SVG; name it {chart.stem or 'chart'}.svg")
    if chart and not chart.parent.is_dir():
        raise click.UsageError(f"--chart: there is no folder {chart.parent}")
    session = ReplayBatch(types, TermsFile(terms).load() if terms else None, as_json, chart)
    for path in paths:
        session.answer(path)
    if len(paths) > 1 and not as_json:
        click.echo(f"{len(paths) - session.failed} passed, {session.failed} failed")
    if session.failed:
        raise SystemExit(1)
