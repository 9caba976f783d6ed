"""dealdesk restore"""

from pathlib import Path

import click

from dealdesk_common.settings.desk import SETTINGS_FILE
from dealdesk_tools.cli.options import data_option, json_option


@click.command()
@click.argument("backup", type=click.Path(path_type=Path))
@data_option("The folder to restore into.")
@click.option(
    "--config",
    type=click.Path(path_type=Path, dir_okay=False),
    envvar="DEALDESK_CONFIG",
    metavar="FILE",
    help=f"Its settings; the backup's own if there is no such file. [default: DIR/{SETTINGS_FILE}]",
)
@json_option
def command(backup: Path, data: Path, config: Path | None, as_json: bool) -> None:
    """Make a desk from a BACKUP, and verify it by its hashes. It never overwrites a store that holds anything.

    The stores go where the settings say. To choose another place, set DEALDESK_DATABASE to a PostgreSQL URL, or to
    nothing for SQLite.
    """
    from dealdesk_tools.admin.storage.backups import restore
    from dealdesk_tools.admin.storage.showing import show

    source = config or data / SETTINGS_FILE
    show(restore(backup, source), f"Restored to {source.parent}, and verified.", as_json)
