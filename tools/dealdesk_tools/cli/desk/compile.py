"""dealdesk compile"""

import click

from dealdesk_tools.compiled.building import build
from dealdesk_tools.compiled.hot_modules import HOT_MODULES
from dealdesk_tools.compiled.loading import is_built

PROGRESS_LINES = 5


def _show_progress(done: int, total: int) -> None:
    if done * PROGRESS_LINES // total > (done - 1) * PROGRESS_LINES // total:
        click.echo(f"{done} of {total} files")


@click.command()
def command() -> None:
    """Compile the busiest modules, so that the desk runs faster.

    It needs a C compiler and the extra `compile`, and writes into this Python environment. Services that start
    afterwards use the result, until Dealdesk is upgraded or its source changes. DEALDESK_COMPILED=0 makes them use
    the source all the same, and DEALDESK_COMPILED=1 makes them refuse to.
    """
    if is_built():
        click.echo("This source is compiled already.")
        return
    click.echo(f"Compiling {len(HOT_MODULES)} modules, which takes a minute or two.")
    build(_show_progress)
    click.echo("Compiled. Restart any services that are running.")
