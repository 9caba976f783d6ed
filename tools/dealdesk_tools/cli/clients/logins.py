"""dealdesk logins"""

from collections.abc import Callable
from typing import Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_tools.cli.office.api import Api, RefusedError
from dealdesk_tools.cli.office.options import limit_option, password_option, segment, subcommand, why_option
from dealdesk_tools.cli.office.show import show_list, show_one

_COLUMNS = (
    *("name", "role", "permissions", "accounts", "enabled", "read_only", "drop_copy", "allowed_addresses"),
    "two_factor",
    "password",
)
_PERMISSIONS = click.Choice(["dealing", "money", "clients", "terms", "none"])

_role_option = click.option("--role", type=click.Choice(["client", "dealer", "admin", "auditor"]))


def _rights_options(function: Callable[..., None]) -> Callable[..., None]:
    def given(context: click.Context, parameter: click.Parameter, values: tuple[Any, ...]) -> list[Any] | None:
        nothing = "none" if parameter.name == "permissions" else "any"
        return [value for value in values if value != nothing] if values else None

    for option in (
        click.option("--from", "allowed_addresses", multiple=True, callback=given, help="A CIDR network, or `any`."),
        click.option("--drop-copy/--no-drop-copy", default=None, help="Over FIX, gets a copy of the reports."),
        click.option("--read-only/--no-read-only", default=None),
        click.option("--account", "accounts", type=int, multiple=True, callback=given, help="Repeat it for several."),
        click.option(
            "--permission",
            "permissions",
            type=_PERMISSIONS,
            multiple=True,
            callback=given,
            help="What the staff may change; repeat it for several. A new login has all unless given some.",
        ),
        _role_option,
    ):
        function = option(function)
    return function


@click.group()
def command() -> None:
    """Manage the logins of clients and staff, for the web and FIX."""


@subcommand(command, "list")
@click.argument("q", metavar="[SEARCH]", required=False)
@_role_option
@click.option("--account", type=int)
@limit_option
def list_logins(api: Api, as_json: bool, **query: Any) -> None:
    """List logins."""
    show_list(api, api.items("/logins", **query), _COLUMNS, as_json)


@subcommand(command, "add")
@click.argument("name")
@_rights_options
@password_option
@click.option("--why", default="new login", show_default=True)
def add(api: Api, as_json: bool, **body: Any) -> None:
    """Add a login. On the desk's machine this needs no login, and so makes the first admin."""
    show_one(api, api.post("/logins", body), _COLUMNS, as_json)


@subcommand(command, "change")
@click.argument("name")
@_rights_options
@click.option("--enable/--disable", "enabled", default=None)
@why_option
def change(api: Api, as_json: bool, name: str, **body: Any) -> None:
    """Change a login's rights, or disable it. A list that is given replaces the old one."""
    show_one(api, api.send("PATCH", f"/logins/{segment(name)}", body), _COLUMNS, as_json)


@subcommand(command, "change-password")
@click.argument("name")
@password_option
@why_option
def reset_password(api: Api, as_json: bool, name: str, **body: Any) -> None:
    """Give a login a new password, which ends its sessions."""
    try:
        show_one(api, api.post(f"/logins/{segment(name)}/password", body), ("name", "password"), as_json)
    except RefusedError as error:
        if error.body.get("password") and not as_json:
            click.echo(f"Once it is approved, the password is {error.body['password']}")
        raise


@subcommand(command, "remove-two-factor")
@click.argument("name")
@why_option
def remove_two_factor(api: Api, as_json: bool, name: str, why: str) -> None:
    """Remove the second factor of someone who has lost their device and their recovery codes."""
    show_one(api, api.post(f"/logins/{segment(name)}/two-factor/remove", {"why": why}), ("outcome",), as_json)


@subcommand(command, "add-two-factor")
@click.argument("name")
def add_two_factor(api: Api, as_json: bool, name: str) -> None:
    """Set up your own second factor without a browser. It asks for your password, and then for a first code."""
    password = click.prompt("Password", hide_input=True, err=True)
    api.http.headers["Authorization"] = f"Bearer {api.post('/login', {'login': name, 'password': password})['token']}"
    begun = api.post("/me/two-factor", {"password": password})
    click.echo(f"Enter this key in your authenticator app: {begun['secret']}", err=True)
    confirmed = api.post("/me/two-factor/confirm", {"code": click.prompt("Code", err=True)})
    api.post("/logout")
    show_one(api, confirmed, ("recovery_codes",), as_json)


@subcommand(command, "send-reset-link")
@click.argument("name")
def send_reset_link(api: Api, as_json: bool, name: str) -> None:
    """E-mail a client a one-time link with which they set a new password themselves."""
    if not api.get(f"/clients/{segment(name)}")["email"]:
        raise InputError(f"client {name} has no e-mail address")
    show_one(api, api.post("/password-reset", {"login": name}), ("outcome",), as_json)
