"""The `dealdesk` command. `catalogue` lists its commands, and each folder here holds those of one subject.

A command reads its options and prints. The work is done by a service's API, or by the libraries.
"""

import io
import sys
from copy import copy
from importlib import import_module
from typing import Any

import click

from dealdesk_common.base.errors import DeskError, nearest
from dealdesk_tools.cli.catalogue import MODULES, OLD_COMMANDS, OLD_SUBCOMMANDS, SECTIONS
from dealdesk_tools.compiled.loading import use_if_built


def _hidden(command: click.Command, name: str) -> click.Command:
    alias = copy(command)
    alias.name, alias.hidden = name, True
    return alias


def _load(name: str) -> click.Command:
    command: click.Command = import_module(f"{__name__}.{MODULES[name]}").command
    if isinstance(command, click.Group):
        for old, new in OLD_SUBCOMMANDS.get(name, {}).items():
            command.add_command(_hidden(command.commands[new], old))
    return command


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in OLD_COMMANDS:
            return _hidden(_load(OLD_COMMANDS[cmd_name]), cmd_name)
        if cmd_name in MODULES:
            return _load(cmd_name)
        if not ctx.resilient_parsing:  # A shell that is completing a line wants no error.
            ctx.fail(f"there is no command {cmd_name}; {nearest(cmd_name, MODULES)}")
        return None

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] != "compile" and not ctx.resilient_parsing:
            use_if_built()  # before the command's own module is imported
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, MODULES))
        for heading, names in SECTIONS.items():
            rows = [(name.ljust(width), _load(name).get_short_help_str(limit=200)) for name in names]
            with formatter.section(f"Commands ({heading.lower()})"):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except DeskError as error:
            raise click.ClickException(str(error)) from error
        except BrokenPipeError:
            raise
        except OSError as error:
            cause = error.strerror or str(error)
            raise click.ClickException(f"{error.filename}: {cause}" if error.filename else cause) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="dealdesk", prog_name="dealdesk")
def main() -> None:
    """A trade server for retail FX and CFD brokers. Start with `dealdesk demo --tour`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A client's name must not crash a narrow locale.
