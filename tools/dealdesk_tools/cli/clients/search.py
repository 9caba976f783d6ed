"""dealdesk search"""

import click

from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.options import subcommand
from dealdesk_tools.cli.office.show import print_json, print_table


@subcommand(click.Group(), "search")
@click.argument("words", nargs=-1, required=True)
@click.option("--limit", type=click.IntRange(1, 200), default=20, show_default=True, help="For each kind of thing.")
def command(api: Api, as_json: bool, words: tuple[str, ...], limit: int) -> None:
    """Find a client, account, ticket, payment or claim.

    WORDS are a number, a ticket's old number in MetaTrader, a bank's reference, or part of a name, e-mail or phone.
    """
    found = api.get("/search", q=" ".join(words), limit=limit)
    if as_json:
        print_json(found)
        return
    print_table(api, found["items"], ("kind", "id", "account", "name", "words", "time"))
    if found["more"]:
        click.echo("\nThere are more. Add a word, or raise --limit.")
