"""dealdesk claims"""

from typing import Any

import click

from dealdesk_tools.cli.disputes.options import path_of, subject_options
from dealdesk_tools.cli.disputes.printing import print_explanation, print_remedy, print_suspects, print_verdicts, say
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import account_argument, key_option, limit_option, subcommand, why_option
from dealdesk_tools.cli.office.show import cell, print_json, show_list, show_one

_TIMES = ("filed", "file_by", "answer_by", "decided", "settle_by", "settled", "due")
_LISTED = ("number", "account", "client", "tickets", "about", "status", "ground", "filed", "due", "overdue")
_SHOWN = (
    *("number", "status", "ground", "account", "client", "login", "tickets", "time", "about", "complaint"),
    *("filed", "file_by", "answer_by", "decided", "decided_by", "answer", "settle_by", "settled", "paid", "records"),
)

_number = click.argument("number", type=click.IntRange(0))
_in_money = click.option("--in-money", is_flag=True, help="Settle the difference; leave positions as they are.")
_apply = click.option(
    "--apply", "previewed", metavar="TOKEN", help="Apply the remedy that was previewed with this token."
)
_why_if_applied = click.option("--why", help="The reason, which goes on the record.")


def _dated(api: Api, claim: dict[str, Any], as_json: bool) -> dict[str, Any]:
    return claim if as_json else claim | {key: cell(api, "time", claim[key]) for key in _TIMES}


def _show(api: Api, claim: dict[str, Any], as_json: bool) -> None:
    show_one(api, _dated(api, claim, as_json), _SHOWN, as_json)


def _show_preview(remedy: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(remedy)
        return
    print_remedy(remedy)
    click.echo(f"\nNothing has changed. To apply it, repeat the command with --apply {remedy['token']} --why REASON")


def _need_why(options: dict[str, Any]) -> None:
    if not options["why"]:
        raise click.UsageError("give the reason with --why")


@click.group()
def command() -> None:
    """File, examine, decide and settle claims."""


@subcommand(command, "list")
@click.option("--status", help="waiting (the queue), open, upheld, settled, rejected or not_accepted.")
@click.option("--account", type=int)
@limit_option
def list_(api: Api, as_json: bool, **query: Any) -> None:
    """List claims, newest first."""
    show_list(api, (_dated(api, claim, as_json) for claim in api.items("/claims", **query)), _LISTED, as_json)


@subcommand(command, "add")
@account_argument
@click.argument("tickets", type=click.IntRange(0), nargs=-1)
@click.option("--complaint", required=True)
@click.option("--time", metavar="TIME", help="Of what is complained of; needed where there is no ticket.")
@click.option("--about", help="price, trigger, stop_out, request, other, lost_profit, speed or others_quotes.")
@click.option("--for-client", is_flag=True, help="A client's claim, with their deadline. Otherwise the broker's own.")
@key_option
def file(api: Api, as_json: bool, key: str, **claim: Any) -> None:
    """File a claim about an account's tickets."""
    _show(api, api.post("/claims", claim, key), as_json)


@subcommand(command, "show")
@_number
def show(api: Api, as_json: bool, number: int) -> None:
    """Show a claim, with the explanation of each of its tickets."""
    claim = api.get(f"/claims/{number}/evidence")
    _show(api, claim, as_json)
    if as_json:
        return
    for told in claim["explanations"]:
        click.echo()
        print_explanation(told | {"remedy": None})
    if claim["grounds"]:
        say(f"Grounds for not accepting it: {', '.join(claim['grounds'])}", "")
    if claim["due"]:
        click.echo(f"\nTo preview its remedies: dealdesk claims settle {number}")


@subcommand(command, "decide")
@_number
@click.argument("decision", type=click.Choice(["upheld", "rejected", "not_accepted"]))
@click.option("--ground", help="late, lost_profit, speed, others_quotes, maintenance or changed_since.")
@why_option
def decide(api: Api, as_json: bool, number: int, **decision: Any) -> None:
    """Decide a claim. The client is told the reason."""
    _show(api, api.post(f"/claims/{number}/decision", decision), as_json)


@subcommand(command, "extend")
@_number
@click.argument("days", type=int)
@why_option
@key_option
def extend(api: Api, as_json: bool, number: int, key: str, **body: Any) -> None:
    """Put off a claim's deadline by DAYS working days. The client is mailed the new date and the reason."""
    _show(api, api.post(f"/claims/{number}/extension", body, key), as_json)


@subcommand(command, "settle")
@_number
@_in_money
@_apply
@click.option("--amount", help="An indemnification beside, or instead of, the remedy.")
@_why_if_applied
def settle(api: Api, as_json: bool, number: int, previewed: str | None, **settlement: Any) -> None:
    """Preview a claim's remedies; with --why, settle it."""
    settlement["token"] = previewed
    if previewed or settlement["amount"] or settlement["why"]:
        _need_why(settlement)
        _show(api, api.post(f"/claims/{number}/settlement", settlement), as_json)
        for each in () if as_json else api.post(f"/claims/{number}/preview")["verdicts"]:
            if any(not (finding["remedied_in"] or finding["barred"]) for finding in each["findings"]):
                click.echo(f"\nA later fault is still open: dealdesk claims remedy {each['ticket']}")
        return
    preview = api.post(f"/claims/{number}/preview", {"in_money": settlement["in_money"]})
    if as_json:
        print_json(preview)
        return
    print_verdicts(preview["verdicts"])
    print_suspects(preview["suspected_spikes"], api.zone)
    if preview["status"] not in ("open", "upheld"):
        click.echo(f"Claim {number} is {preview['status'].replace('_', ' ')} already.")
    elif preview["remedy"]:
        _show_preview(preview["remedy"], as_json)
    else:
        click.echo(
            "\nAs the evidence stands, no remedy is due. Close the claim with one of:"
            f"\n    dealdesk claims settle {number} [--amount SUM] --why REASON"
            + (f"\n    dealdesk claims decide {number} rejected --why REASON" if preview["status"] == "open" else "")
        )


@subcommand(command, "remedy")
@subject_options
@_in_money
@click.option("--obvious-error", type=int, metavar="DEAL", help="Hold this deal of the ticket to be an obvious error.")
@click.option("--price", help="The right price of that deal, for --in-money.")
@_apply
@_why_if_applied
def remedy(
    api: Api,
    as_json: bool,
    ticket: int | None,
    account: int | None,
    record: int | None,
    previewed: str | None,
    **choice: Any,
) -> None:
    """Preview the remedy for a ticket's fault, or apply it, with no claim."""
    path = f"{path_of(ticket, account, record)}/remedy"
    if not previewed:
        _show_preview(api.post(f"{path}/preview", choice | {"why": None}), as_json)
        return
    _need_why(choice)
    applied = api.post(path, choice | {"token": previewed})
    if as_json:
        print_json(applied)
    else:
        print_remedy(applied)
        click.echo(f"\nApplied, as record {applied['seq']}.")
