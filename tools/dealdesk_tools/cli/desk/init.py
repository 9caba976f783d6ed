"""dealdesk init"""

import shlex
from pathlib import Path

import click
from click.core import ParameterSource

from dealdesk_tools.admin.starter import free_base_port, write_starter_files
from dealdesk_tools.cli.options import base_port_option


@click.command()
@click.argument("folder", required=False, type=click.Path(path_type=Path))
@click.option(
    "--data", type=click.Path(path_type=Path), default=".", envvar="DEALDESK_DATA", help="The same as FOLDER."
)
@base_port_option
def command(folder: Path | None, data: Path, base_port: int) -> None:
    """Write the commented files of a new desk into FOLDER, or the current one."""
    folder = folder or data
    if click.get_current_context().get_parameter_source("base_port") is ParameterSource.DEFAULT:
        base_port = free_base_port(base_port)
    written = write_starter_files(folder, base_port)
    where = "" if folder == Path() else f" --data {shlex.quote(str(folder))}"
    click.echo(f"Wrote {', '.join(map(str, written))}. The desk uses ports {base_port} to {base_port + 99}.")
    click.echo("It runs as it is, on a simulated provider. Put your own in desk.toml and your terms in terms.toml.\n")
    click.echo(f"  dealdesk up{where}")
    click.echo(f"  dealdesk logins add admin --role admin{where}    # in another terminal")
