"""dealdesk backup"""

from pathlib import Path

import click

from dealdesk_common.settings.desk import Settings
from dealdesk_tools.cli.options import json_option, with_settings


@click.command()
@click.argument("folder", type=click.Path(path_type=Path))
@json_option
@with_settings
def command(settings: Settings, folder: Path, as_json: bool) -> None:
    """Copy all that a desk stores into a new FOLDER, and verify the copy. Trading goes on meanwhile.

    It holds the logs, the quote base, the back office's store, the settings and the keys, so guard it as you do those.
    """
    from dealdesk_tools.admin.storage.backups import back_up
    from dealdesk_tools.admin.storage.showing import show

    show(back_up(settings, folder), f"Backed up to {folder}, and verified.", as_json)
