"""dealdesk make-keys"""

from pathlib import Path

import click

from dealdesk_common.base.topology import Topology
from dealdesk_common.runtime.keys import OPERATOR, make_keys
from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import with_settings

DEFAULT_FOLDER = Path("bus-keys")


@click.command()
@click.option("--out", type=click.Path(path_type=Path), metavar="DIR", help="[default: bus.keys, or else DIR/bus-keys]")
@with_settings
def command(settings: Settings, out: Path | None) -> None:
    """Make the CURVE keys that encrypt and guard the links between services.

    Each service, each standby and the operator gets a pair. Keys that exist are kept, so run it again after adding a
    shard. To withdraw a key, delete its two files.
    """
    folder = out or settings.path(settings.bus.keys or DEFAULT_FOLDER)
    names = (*Topology(settings.shards, standby=True).nodes(), OPERATOR)
    made = make_keys(folder, names)
    click.echo(f"{len(made)} new and {len(names) - len(made)} kept in {folder}")
    if not settings.bus.keys:
        named = out.resolve() if out else DEFAULT_FOLDER
        click.echo(f'To use them, put keys = "{named}" under [bus] in {settings.source} and restart the desk.')
