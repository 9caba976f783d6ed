"""dealdesk migrate"""

import json

import click

from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import json_option, with_settings


@click.command()
@click.option(
    "--to",
    "url",
    metavar="URL",
    envvar="DEALDESK_MOVE_TO",
    show_envvar=True,
    help="Move a stopped desk's stores to this empty PostgreSQL database, and verify them by state hash.",
)
@json_option
@with_settings
def command(settings: Settings, url: str | None, as_json: bool) -> None:
    """Make each store or bring it to this release's format; or with --to, move them all to PostgreSQL.

    A service does the first by itself when it starts. Run it ahead of them to learn at once if it fails.
    """
    from dealdesk_audit_log.placement import check_placement
    from dealdesk_common.runtime.database import place_of
    from dealdesk_tools.admin.storage import backups, showing, stores

    if url is not None:
        showing.show(backups.move(settings, url), "Moved to PostgreSQL, and verified.", as_json)
        return
    check_placement(settings)
    formats = dict(sorted(stores.migrate(place_of(settings), settings.shards).items()))
    click.echo(json.dumps(formats) if as_json else "\n".join(f"{name}: format {n}" for name, n in formats.items()))
