"""The options that pick among quotes which share a time, for both commands that strike."""

from collections.abc import Callable

import click


def seq_options(command: Callable[..., None]) -> Callable[..., None]:
    for end, others in (("last", "later"), ("first", "earlier")):
        words = f"The {end} quote's number, to spare {others} ones that share its time."
        command = click.option(f"--{end}-seq", type=click.IntRange(0), default=0, metavar="SEQ", help=words)(command)
    return command
