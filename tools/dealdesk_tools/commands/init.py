"""dealdesk init"""

import shlex
from pathlib import Path

import click

from dealdesk_tools.options import base_port_option
from dealdesk_tools.starter import write_starter_files


@click.command()
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option(
    "--data", type=click.Path(path_type=Path), default=".", envvar="DEALDESK_DATA", help="The same as FOLDER."
)
@base_port_option
def command(folder: Path | None, data: Path, base_port: int) -> None:
    """Write the commented files of a new desk into FOLDER, or the current one."""
    folder = folder or data
    written = write_starter_files(folder, base_port)
    where = "" if folder == Path() else f" --data {shlex.quote(str(folder))}"
    click.echo(f"Wrote {', '.join(map(str, written))}.")
    click.echo("It runs as it is, on a simulated provider. Put your own in desk.toml and your terms in terms.toml.\n")
    click.echo(f"  dealdesk up{where}")
    click.echo(f"  dealdesk logins add admin --role admin{where}    # in another terminal")
