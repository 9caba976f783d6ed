"""Options that the back office's commands share."""

import secrets
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any
from urllib.parse import quote

import click

from dealdesk_tools.cli.office.api import Api, RefusedError, with_api
from dealdesk_tools.cli.office.show import print_json
from dealdesk_tools.cli.options import json_option

Decorator = Callable[[Callable[..., None]], Any]

why_option = click.option("--why", required=True, help="The reason, which goes on the record.")
limit_option = click.option("--limit", type=click.IntRange(0), default=100, show_default=True, help="0 for all.")
account_argument = click.argument("account", type=click.IntRange(0))
key_option = click.option(
    "--key",
    default=lambda: secrets.token_hex(8),
    help="An idempotency key, such as the bank's reference: with the same one, a repeat changes nothing.",
)


def span_options(command: Callable[..., None]) -> Callable[..., None]:
    since = click.option("--since", metavar="TIME", help="As 2024-01-31 or 2024-01-31T18:00, in the platform's zone.")
    return since(click.option("--until", metavar="TIME", help="Not included.")(command))


def password_option(command: Callable[..., None]) -> Callable[..., None]:
    def ask(context: click.Context, parameter: click.Parameter, wanted: bool) -> str | None:
        if wanted and sys.stdin.isatty():
            return str(click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
        return sys.stdin.readline().rstrip("\r\n") if wanted else None

    help = "Read the password from the terminal or standard input. Otherwise one is made and shown once."
    return click.option("--ask-password", "password", is_flag=True, callback=ask, help=help)(command)


def subcommand(group: click.Group, name: str, *, signed: bool = False, help: str | None = None) -> Decorator:
    """Its function takes an Api and `as_json`. With --json, a refusal is printed as JSON too.

    With `signed`, an argument may be a negative number.
    """

    def decorate(function: Callable[..., None]) -> click.Command:
        @wraps(function)
        def run(api: Api, **options: Any) -> None:
            try:
                function(api, **options)
            except RefusedError as error:
                if options["as_json"]:
                    print_json(error.body)
                raise

        settings = {"ignore_unknown_options": signed}
        return group.command(name, context_settings=settings, help=help)(with_api(json_option(run)))

    return decorate


def segment(name: str) -> str:
    """Quotes a name for use as one segment of a URL's path."""
    return quote(name, safe="", errors="replace")
