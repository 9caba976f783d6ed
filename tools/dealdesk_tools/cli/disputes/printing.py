"""Explanations, previews and spikes for people. Each takes the JSON that the API and --json give."""

import datetime as dt
import shutil
import textwrap
from collections.abc import Iterable
from typing import Any

import click

from dealdesk_analysis.disputes.charts import as_text
from dealdesk_analysis.disputes.descriptions import when
from dealdesk_common.rules.market import zone_named
from dealdesk_tools.cli.tables import print_rows

_COLOURS = {"correct": "green", "wrong": "red", "remedied": "cyan", "cannot_tell": "yellow"}


def heading(text: str) -> None:
    click.secho(f"\n{text}", bold=True)


def _wrapped(text: str, lead: str) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    width = min(max(shutil.get_terminal_size((120, 0)).columns, 60), 200)
    return textwrap.fill(text, width, initial_indent=lead, subsequent_indent=" " * len(lead), break_on_hyphens=False)


def say(text: str, lead: str = "  ") -> None:
    click.echo(_wrapped(text, lead))


def print_explanation(told: dict[str, Any]) -> None:
    zone = zone_named(told["timezone"])
    subject = f"Ticket {told['ticket']}" if told["ticket"] else f"The request in record {told['record']}"
    click.secho(
        f"{subject}: {told['symbol'] or 'a transfer'}, account {told['account']}. Times are {told['timezone']}.",
        bold=True,
    )
    heading("What happened")
    for line in told["life"]:
        say(f"{line['words']}{f' [{by}]' if (by := line['by']) else ''}", f"  {when(line['time'], zone)}  ")
    if terms := dict(told["terms"]):
        heading(f"The terms then: {terms.pop('type')}, in force since {when(terms.pop('in_force_since'), zone)[:19]}")
        say(", ".join(f"{name}={str(value).lower()}" for name, value in terms.items() if value is not None))
    if told["chart"]:
        heading("Bid and ask")
        click.echo("\n".join(f"  {line}" for line in as_text(told["chart"], zone)))
    if told["deals"] or told["remarks"]:
        heading("Worked out again from the quotes")
    for deal in told["deals"]:
        say(f"Deal {deal['deal']}, {deal['side']} at {deal['price']}. {deal['words']}")
        if providers := deal.get("providers"):
            _print_providers(providers, zone)
    for remark in told["remarks"]:
        say(remark)
    click.echo()
    click.secho(_wrapped(f"Verdict: {told['summary']}", ""), bold=True, fg=_COLOURS[told["verdict"]])
    for finding in told["findings"]:
        remedied = f" Remedied in record {finding['remedied_in']}." if finding["remedied_in"] else ""
        if remedied or finding["words"] not in [deal["words"] for deal in told["deals"]]:
            say(f"{finding['words']}{remedied}")
    for doubt in told["doubts"][told["verdict"] == "cannot_tell" :]:
        say(doubt)
    print_suspects(told["suspected_spikes"], zone)
    if told["no_remedy"]:
        say(f"No remedy can be worked out. {told['no_remedy']}")
    if remedy := told["remedy"]:
        print_remedy(remedy)
        name = told["ticket"] or f"--account {told['account']} --record {told['record']}"
        click.echo(f"\nTo apply it: dealdesk claims remedy {name} --apply {remedy['token']} --why REASON")


def _print_providers(providers: dict[str, Any], zone: dt.tzinfo) -> None:
    lead = f" Their last words on {providers['symbol']}, before markup:" if providers["quotes"] else ""
    say(f"{providers['words']}{lead}", "    ")
    for quote in providers["quotes"]:
        away = "" if quote["near"] else ", away from ours"
        say(
            f"{quote['provider']}: bid {quote['bid']}, ask {quote['ask']}{away}", f"      {when(quote['time'], zone)}  "
        )


def print_verdicts(verdicts: Iterable[dict[str, Any]]) -> None:
    for each in verdicts:
        name = f"ticket {each['ticket']}" if each["ticket"] else f"record {each['record']}"
        say(each["summary"], f"  account {each['account']}, {name}: ")


def print_suspects(spikes: Iterable[dict[str, Any]], zone: dt.tzinfo) -> None:
    for spike in spikes:
        since, until = (when(spike[end], zone).replace(" ", "T") for end in ("since", "until"))
        say(f"{spike['symbol']} gapped away at {since} and gapped back. If there was no news, it is a spike:")
        seqs = "".join(f" --{end}-seq {seq}" for end in ("first", "last") if (seq := spike.get(f"{end}_seq")))
        click.echo(f"    dealdesk spikes strike {spike['symbol']} --since {since} --until {until}{seqs} --dry-run")


def print_remedy(remedy: dict[str, Any]) -> None:
    currency = remedy["currency"]
    heading(f"Remedy for account {remedy['account']}: the balance changes by {remedy['balance_change']} {currency}")
    for each in remedy["tickets"]:
        reason = f" ({each['only_money']})" if each["only_money"] else ""
        subject = "The transfer" if each["fault"].startswith("bad_transfer") else "A new ticket"
        say(f"{f'Ticket {ticket}' if (ticket := each['ticket']) else subject}: {each['words']}{reason}.")
        for entry in each["entries"]:
            say(entry["words"] + (f": {entry['amount']} {currency}" if entry["amount"] else ""), "    - ")


def print_spike(spike: dict[str, Any], zone: dt.tzinfo) -> None:
    heading(f"{spike['symbol']} quotes")
    quotes = ((when(q["time"], zone), q["bid"], q["ask"], q.get("seq") or "") for q in spike["quotes"])
    print_rows(("time", "bid", "ask", "seq"), quotes)
    heading("What they touched" if spike["touched"] else "They touched no deal and no order.")
    if spike["touched"]:
        names = ("symbol", "kind", "by", "account", "ticket", "deal", "price", "due_price", "amount", "remedied_in")
        headings = [name.replace("_", " ").replace("due price", "price before") for name in names]
        print_rows(headings, ([each[name] for name in names] for each in spike["touched"]))
    for remedy in spike["remedies"]:
        print_remedy(remedy)
    for problem in spike["problems"]:
        say(f"Account {problem['account']}: no remedy can be worked out. {problem['words']}", "")


def print_fairness(report: dict[str, Any], zone: dt.tzinfo) -> None:
    day = when(report["since"], zone)[:10]
    click.secho(f"{day}. Tickets: {report['tickets']}. Deals: {report['deals']}.", bold=True)
    say(", ".join(f"{count} {name.replace('_', ' ')}" for name, count in report["verdicts"].items()))
    if report["not_correct"]:
        heading("Not correct")
    print_verdicts(report["not_correct"])
    print_suspects(report["suspected_spikes"], zone)
    if report["slippage"]:
        slipped = report["slipped"]
        heading("Slippage from the level, or from the price that the client saw")
        say(f"{slipped['for_client']} deals for clients, {slipped['against_client']} against, {slipped['exact']} exact")
        names = list(report["slippage"][0])
        print_rows([name.replace("_", " ") for name in names], (list(row.values()) for row in report["slippage"]))
