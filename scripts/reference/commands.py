"""Every command, as its own help describes it."""

from collections.abc import Iterator

import click

from dealdesk_tools.cli import main
from dealdesk_tools.cli.catalogue import SECTIONS
from scripts.reference.writing import page_of, paragraphs, table

INTRODUCTION = """`dealdesk --help` lists the commands, and `dealdesk completion --help` says how to make your shell
complete them. A command prints a table, or JSON with `--json`, and exits with 1 if it is refused. The spellings of
earlier releases still work, though the help leaves them out.

On the desk's machine `--data DIR` is enough. The command then reads `DIR/office.token`, which only the folder's owner
can read, acts as an admin, and is logged as `local:USER`. From elsewhere, set `DEALDESK_URL` and `DEALDESK_TOKEN`.
Many commands take the following options, so below they appear only in the line of usage."""
COMMON = {
    "--data": "The desk's folder. It is `DEALDESK_DATA` or the current folder unless given.",
    "--config": "The desk's settings, if they are not `desk.toml` in that folder.",
    "--url": "The address of a back office on another machine.",
    "--token": "An API token for that back office.",
    "--json": "Print JSON, for scripts.",
}


def page() -> str:
    parts = [INTRODUCTION, table(("Option", "Meaning"), ((f"`{flag}`", words) for flag, words in COMMON.items()))]
    root = click.Context(main, info_name="dealdesk")
    for heading, names in SECTIONS.items():
        parts.append(f"## {heading}")
        for name in names:
            parts += _described(click.Context(main.get_command(root, name), root, name), depth=3)
    return page_of("Commands", "the commands' help", *parts)


def _described(context: click.Context, depth: int) -> Iterator[str]:
    command = context.command
    name = context.command_path
    options = [each for each in command.params if isinstance(each, click.Option) and not each.hidden]
    yield f"{'#' * depth} {name}"
    yield paragraphs(command.help)
    if not isinstance(command, click.Group):
        common = [f"[{option.opts[0]}]" for option in options if option.opts[0] in COMMON]
        yield f"`{' '.join([name, *command.collect_usage_pieces(context), *common])}`"
    records = (option.get_help_record(context) for option in options if option.opts[0] not in COMMON)
    yield table(("Option", "Meaning"), ((f"`{flags.replace('|', ',')}`", words) for flags, words in records))
    for word, inner in getattr(command, "commands", {}).items():
        if not inner.hidden:
            yield from _described(click.Context(inner, context, word), depth + 1)
