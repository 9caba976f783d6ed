"""dealdesk hedges"""

import json
from decimal import Decimal
from pathlib import Path
from typing import Any, get_args

import click

from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.hedging import AdjustHolding, BookCost, CostKind
from dealdesk_tools.cli.options import json_option, time_given, with_settings

PARTS = (
    "exposure",
    "profit",
    "providers",
    "positions",
    "gross",
    "caps",
    "costs",
    "reconciliation",
    "breaks",
    "incidents",
    "orders",
)

_why = click.option("--why", required=True, help="For the record.")


class _ShowsUnlessTold(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        is_told = bool(args) and args[0] in (*self.commands, *ctx.help_option_names)
        return super().parse_args(ctx, args if is_told else ["show", *args])


@click.group(cls=_ShowsUnlessTold)
def command() -> None:
    """Show exposure, profit by book and how providers perform; reconcile with them.

    With no subcommand it is `show`: `dealdesk hedges exposure --data DIR`.
    """


@command.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--currency", metavar="CODE", help="Of the money shown. [default: the desk's first]")
@click.option("--limit", type=click.IntRange(0, 10_000), default=10, show_default=True, help="Ended orders to list.")
@json_option
@with_settings
def show(settings: Settings, parts: tuple[str, ...], currency: str | None, limit: int, as_json: bool) -> None:
    """Print the reports named, or all. The desk need not be running."""
    _show(settings, parts or PARTS, as_json, currency and currency.upper(), limit)


@command.command()
@click.option(
    "--wait", type=click.FloatRange(0, 600), default=30, show_default=True, help="Seconds to wait for answers."
)
@json_option
@with_settings
def reconcile(settings: Settings, wait: float, as_json: bool) -> None:
    """Compare our record with every provider's now. Fails if one differs or does not answer."""
    from dealdesk_tools.cli.risk import asking

    silent = asking.reconcile(settings, wait)
    reports = _show(settings, ("reconciliation", "breaks"), as_json)
    lines = reports["reconciliation"]
    if silent:
        raise DeskError(f"no answer from {', '.join(silent)} in {wait:g} s")
    if differing := [f"{line.symbol} with {line.provider}" for line in lines if line.difference]:
        raise DeskError(f"positions differ: {', '.join(differing)}")
    if reports["breaks"]:
        raise DeskError(f"trades differ with {', '.join(dict.fromkeys(line.provider for line in reports['breaks']))}")


@command.command()
@click.argument("provider")
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--since",
    callback=time_given,
    metavar="TIME",
    help="The start of its day; UTC unless it has an offset. [default: the file's first order]",
)
@click.option("--until", callback=time_given, metavar="TIME", help="The end. [default: the file's last order]")
@click.option("--column", "columns", multiple=True, metavar="KEY=HEADING", help="Where a heading is not recognised.")
@click.option("--dry-run", is_flag=True, help="Put nothing on the record.")
@json_option
@with_settings
def compare(
    settings: Settings,
    provider: str,
    file: Path,
    since: int | None,
    until: int | None,
    columns: tuple[str, ...],
    dry_run: bool,
    as_json: bool,
) -> None:
    """Compare a provider's end-of-day trade file with our orders. Fails if they differ."""
    from dealdesk_analysis.reports.providers import break_line
    from dealdesk_analysis.reports.trade_file import Span, headings_in
    from dealdesk_common.base.times import iso
    from dealdesk_proto.readable import readable
    from dealdesk_tools.cli.risk import asking, tables

    found = asking.compare_file(settings, provider, file, headings_in(columns), Span(since, until), is_kept=not dry_run)
    if as_json:
        click.echo(json.dumps(readable(found), indent=2))
    else:
        span = f", from {iso(found.since)} to {iso(found.until)}" if found.since and found.until else ""
        click.echo(f"Trades in the file: {found.trades}. Our orders{span}: {found.orders}.\n")
        tables.show_breaks([break_line(provider, each) for each in found.breaks])
    if found.breaks:
        raise DeskError(f"trades that differ with {provider}: {len(found.breaks)}")


@command.command()
@click.argument("order")
@click.option("--filled", required=True, metavar="UNITS", help="0 if it did not trade.")
@click.option("--price", metavar="PRICE", help="The mean price of what was filled.")
@_why
@with_settings
def resolve(settings: Settings, order: str, filled: str, price: str | None, why: str) -> None:
    """Set right an order that is unknown, is a break or has an assumed price, once the provider has said how."""
    from dealdesk_tools.cli.risk import asking

    asking.resolve(settings, order, _number(filled, "--filled"), _number(price, "--price") if price else None, why)
    click.echo(f"Order {order} is resolved.")


@command.command()
@click.argument("provider")
@click.argument("symbol")
@click.option("--units", required=True, metavar="UNITS", help="To add to our position; negative takes away.")
@click.option("--price", required=True, metavar="PRICE")
@click.option("--trade", default="", metavar="ID", help="The break that this explains; --units may then be 0.")
@_why
@with_settings
def adjust(settings: Settings, provider: str, symbol: str, units: str, price: str, trade: str, why: str) -> None:
    """Book a deal with a provider that no order explains, to settle a difference."""
    from dealdesk_tools.cli.risk import asking

    asking.adjust(
        settings, AdjustHolding(provider, symbol, _number(units, "--units"), _number(price, "--price"), trade), why
    )
    click.echo(f"Our position in {symbol} with {provider} is adjusted by {units} units.")


@command.command("add-cost")
@click.argument("provider")
@click.argument("kind", type=click.Choice(get_args(CostKind)))
@click.option("--amount", required=True, metavar="MONEY", help="What it charged us; negative if it paid us.")
@click.option("--currency", required=True, metavar="CODE")
@click.option("--reference", required=True, metavar="TEXT", help="Such as the statement's date. Each is booked once.")
@_why
@with_settings
def add_cost(
    settings: Settings, provider: str, kind: CostKind, amount: str, currency: str, reference: str, why: str
) -> None:
    """Book a swap, commission or fee from a provider's statement, so that the profit is net of it."""
    from dealdesk_tools.cli.risk import asking

    cost = BookCost(provider, kind, _number(amount, "--amount"), currency.upper())
    verb = "is" if asking.add_cost(settings, cost, reference, why) else "was already"
    click.echo(f"A {kind} of {cost.amount:f} {cost.currency} with {provider} {verb} booked.")


def _number(text: str, option: str) -> Decimal:
    from dealdesk_common.fix.text import decimal_of

    number = decimal_of(text.strip().removeprefix("+"))
    if number is None:
        raise InputError(f"{option}: {text[:40]!r} is not a number such as 100000 or 1.10025")
    return number


def _show(
    settings: Settings, parts: tuple[str, ...], as_json: bool, currency: str | None = None, limit: int = 0
) -> dict[str, Any]:
    from dealdesk_analysis.reports import exposure, holdings, profit, providers
    from dealdesk_proto.readable import readable
    from dealdesk_tools.cli.risk import tables
    from dealdesk_tools.cli.risk.books import read_books

    needs_prices = not {"exposure", "profit", "gross", "costs"}.isdisjoint(parts)
    books, has_live_prices = read_books(settings, priced=needs_prices)
    known: dict[str, Any] = {
        "exposure": (lambda: exposure.exposure_report(books, currency), tables.show_exposure),
        "profit": (lambda: profit.profit_report(books, currency), tables.show_profit),
        "providers": (lambda: providers.provider_report(books, currency), tables.show_providers),
        "positions": (lambda: providers.provider_positions(books), tables.show_positions),
        "gross": (lambda: holdings.gross_lines(books, currency), tables.show_gross),
        "caps": (lambda: holdings.cap_lines(books, settings.providers), tables.show_caps),
        "costs": (lambda: holdings.cost_lines(books, currency), tables.show_costs),
        "reconciliation": (lambda: providers.reconciliation_lines(books), tables.show_reconciliation),
        "breaks": (lambda: providers.break_lines(books), tables.show_breaks),
        "incidents": (lambda: providers.incident_lines(books), tables.show_incidents),
        "orders": (lambda: providers.order_lines(books, limit), tables.show_orders),
    }
    reports = {part: known[part][0]() for part in parts}
    if as_json:
        click.echo(json.dumps(readable(reports), indent=2))
        return reports
    if needs_prices and not has_live_prices:
        click.echo("No live prices: these are the last that the log has.\n")
    for part, report in reports.items():
        known[part][1](report)
    return reports
