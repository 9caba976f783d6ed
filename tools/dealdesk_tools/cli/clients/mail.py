"""dealdesk mail"""

from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import account_argument, key_option, limit_option, subcommand, why_option
from dealdesk_tools.cli.office.show import show_list, show_one, show_outcome

_COLUMNS = ("id", "time", "account", "kind", "subject", "read", "address", "delivery")


@click.group()
def command() -> None:
    """Clients' internal mail and e-mail."""


@subcommand(command, "list")
@account_argument
@limit_option
def list_mail(api: Api, as_json: bool, account: int, limit: int) -> None:
    """List an account's mail, newest first. With --json, the texts too."""
    show_list(api, api.items(f"/accounts/{account}/mail", limit), _COLUMNS, as_json)


@subcommand(command, "list-undelivered")
@limit_option
def list_undelivered(api: Api, as_json: bool, limit: int) -> None:
    """List the e-mail that is waiting, or that the mail server refused."""
    show_list(api, api.items("/mail/undelivered", limit), (*_COLUMNS, "why"), as_json)


@subcommand(command, "resend")
@click.option("--account", type=int, help="Only this account's.")
@click.option("--letter", type=int, help="Only the letter with this id.")
@click.option("--all", "everything", is_flag=True, help="All that is undelivered.")
@why_option
def resend(api: Api, as_json: bool, everything: bool, **body: Any) -> None:
    """Send undelivered e-mail again, to the address that each client has now."""
    if everything == (body["account"] is not None or body["letter"] is not None):
        raise click.UsageError("give --account, --letter or both, or else --all")
    show_one(api, api.post("/mail/undelivered/resend", body), ("letters",), as_json)


@subcommand(command, "send")
@click.argument("subject")
@click.argument("text")
@click.option("--account", type=int)
@click.option("--everyone", is_flag=True)
@why_option
@key_option
def send(api: Api, as_json: bool, everyone: bool, key: str, **body: Any) -> None:
    """Send a notice to one account, or to every client."""
    if everyone == (body["account"] is not None):
        raise click.UsageError("give either --account or --everyone")
    show_outcome(api, api.post("/notices", body, key), as_json)
