"""Prints the preview of a change that moves many accounts."""

from typing import Any

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.show import print_json, print_table, show_one

_COUNTS = ("accounts_touched", "positions_closed", "orders_cancelled", "margin_calls", "stop_outs")
_MONEY = ("currency", "kind", "paid", "charged")
_ACCOUNT = (
    *("account", "currency", "balance_change", "equity_change", "margin_change"),
    *("margin_level_before", "margin_level", "outcome"),
)

preview_option = click.option(
    "--preview", is_flag=True, help="Change nothing: show the accounts touched, the money moved and the stop-outs."
)
why_unless_preview = click.option("--why", help="The reason, which goes on the record. A preview needs none.")


def is_previewed(api: Api, path: str, body: dict[str, Any], as_json: bool) -> bool:
    """Takes `preview` out of the body, and shows the preview if it is set. Otherwise it insists on a reason."""
    if not body.pop("preview"):
        if body["why"] is None:
            raise click.UsageError("Missing option '--why'.")
        return False
    impact = api.post(f"{path}/preview", body | {"why": None})
    if as_json:
        print_json(impact)
        return True
    print_impact(api, impact)
    click.echo("\n".join(["", *impact["warnings"], "Nothing has changed."]))
    return True


def print_impact(api: Api, impact: dict[str, Any]) -> None:
    show_one(api, impact, _COUNTS, False)
    print_table(api, impact["money"], _MONEY, "Money, as clients are paid and charged")
    if impact["swaps_before"]:
        print_table(api, impact["swaps_before"], _MONEY, "The next night's swaps without the change")
    print_table(api, impact["accounts"], _ACCOUNT, f"Accounts, the gravest {len(impact['accounts'])}")
    print_left_out(api, impact)


def print_left_out(api: Api, answer: dict[str, Any]) -> None:
    if answer.get("left_out"):
        title = f"Left out: {answer['left_out_total']}"
        print_table(api, answer["left_out"], ("account", "ticket", "amount", "why"), title)
