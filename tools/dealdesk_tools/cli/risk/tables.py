"""The hedging and risk reports, for people."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import click

from dealdesk_analysis.reports.exposure import ExposureReport
from dealdesk_analysis.reports.holdings import CapLine, CostLine, GrossLine
from dealdesk_analysis.reports.profit import ProfitReport
from dealdesk_analysis.reports.providers import BreakLine, OrderLine, ProviderLine, ReconciliationLine
from dealdesk_analysis.reports.stress import StressReport
from dealdesk_common.base.times import moment_of
from dealdesk_proto.hedging import Incident
from dealdesk_tools.cli.tables import print_rows

ACCOUNTS_SHOWN_MAX = 50


def _cell(value: object) -> str:
    return "-" if value is None else f"{value:,f}" if isinstance(value, Decimal) else str(value)


def _when(time: int) -> str:
    return f"{moment_of(time):%Y-%m-%d %H:%M:%S}"


def _show(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    listed = [list(map(_cell, row)) for row in rows]
    click.secho(title if listed else f"{title}: none", bold=True)
    if listed:
        print_rows(headings, listed)
    click.echo()


def show_exposure(report: ExposureReport) -> None:
    value = f"Unhedged, {report.currency}"
    _show(
        "Exposure by instrument, in lots (clients' longs are positive)",
        ("Symbol", "Clients", "Hedged", "Unhedged", "Limit", "To hedge", "Unanswered", value),
        (
            (
                each.symbol,
                *(
                    round(units / each.contract_size, 6).normalize() + 0
                    for units in (each.clients, each.hedged, each.unhedged, each.limit, each.to_hedge, each.unanswered)
                ),
                each.unhedged_value,
            )
            for each in report.instruments
        ),
    )
    rows = (
        (each.currency, each.clients, each.hedged, each.unhedged, each.unhedged_value) for each in report.currencies
    )
    _show("Exposure by currency", ("Currency", "Clients", "Hedged", "Unhedged", value), rows)


def show_profit(report: ProfitReport) -> None:
    rows: list[Sequence[object]] = [
        (b.book.replace("_", "-"), b.closed, b.open, b.hedges, b.total) for b in report.books
    ]
    rows += [(kind.replace("_", " "), None, None, None, amount) for kind, amount in report.other.items() if amount]
    _show(
        f"Broker's profit, in {report.currency}",
        ("Book", "Clients, closed", "Clients, open", "Hedges", "Total"),
        [*rows, ("total", None, None, None, report.total)],
    )
    if (credit := report.credit).given:
        _show(
            f"Credit, in {report.currency}, which is not income",
            ("Given", "Taken back", "Lost", "Outstanding", "Of that, in use"),
            [(credit.given, credit.taken_back, credit.lost, credit.outstanding, credit.in_use)],
        )


def show_providers(lines: list[ProviderLine]) -> None:
    _show(
        "Providers",
        (
            *("Provider", "Orders", "Filled", "In part", "Unfilled", "Timed out"),
            *("Fill %", "Slip, pt", "Mean ms", "Max ms", "Rejects"),
        ),
        (
            (
                *(each.provider, each.orders, each.filled, each.part_filled, each.unfilled, each.timed_out),
                *(each.fill_rate, each.slippage_points, each.response_ms_mean, each.response_ms_max, each.rejects),
            )
            for each in lines
        ),
    )


def show_positions(positions: dict[str, dict[str, Decimal]]) -> None:
    rows = ((provider, symbol, units) for provider, held in positions.items() for symbol, units in held.items())
    _show("Our positions with providers", ("Provider", "Symbol", "Units"), rows)


def show_gross(lines: list[GrossLine]) -> None:
    rows = ((e.symbol, e.long, e.short, e.net, e.gross, e.gross_value) for e in lines)
    _show("Gross positions with providers, in units", ("Symbol", "Long", "Short", "Net", "Gross", "Value"), rows)


def show_caps(lines: list[CapLine]) -> None:
    rows = ((e.provider, e.symbol, e.position, e.cap, e.room) for e in lines)
    _show("Positions under a cap, in units", ("Provider", "Symbol", "Position", "Cap", "Room"), rows)


def show_costs(lines: list[CostLine]) -> None:
    rows = ((e.provider, e.kind, e.amount, e.currency, e.value) for e in lines)
    _show("What providers charged", ("Provider", "Kind", "Amount", "Currency", "Value"), rows)


def show_reconciliation(lines: list[ReconciliationLine]) -> None:
    _show(
        "Last reconciliation, in units",
        ("Provider", "When (UTC)", "Why", "By", "Symbol", "Ours", "Theirs", "Difference"),
        (
            (
                *(e.provider, _when(e.time), e.occasion, e.source.replace("_", " "), e.symbol),
                *((e.ours, e.theirs, e.difference) if e.symbol or e.source == "positions" else (None,) * 3),
            )
            for e in lines
        ),
    )


def show_breaks(lines: list[BreakLine]) -> None:
    _show(
        "Trades that differ, in units (sales are negative)",
        ("Provider", "Order or trade", "When (UTC)", "Symbol", "Ours", "At", "Theirs", "At"),
        (
            (e.provider, e.id, e.time and _when(e.time), e.symbol, e.ours, e.our_price, e.theirs, e.their_price)
            for e in lines
        ),
    )


def show_incidents(lines: list[Incident]) -> None:
    _show(
        "Rejects and other incidents",
        ("Provider", "Last (UTC)", "Times", "What", "Text"),
        ((e.provider, _when(e.time), e.count, e.what, "".join(filter(str.isprintable, e.text))) for e in lines),
    )


def show_orders(lines: list[OrderLine]) -> None:
    _show(
        "Orders with providers",
        ("Order", "When (UTC)", "Provider", "Deal", "Filled", "Price", "Status", "Ticket", "Text"),
        (
            (
                *(e.id, _when(e.time), e.provider, f"{e.side} {e.units:,f} {e.symbol}", e.filled, e.price),
                *(e.status.replace("_", " "), e.ticket or None, e.text),
            )
            for e in lines
        ),
    )


def show_stress(report: StressReport) -> None:
    moves = ((move.symbol, move.before, move.after, _when(move.quote_time)) for move in report.moves)
    _show("Moves", ("Symbol", "Mid now", "Mid after", "Quoted (UTC)"), moves)
    _show(
        f"Accounts ({report.stop_outs} stopped out, {report.margin_calls} on margin call)",
        ("Account", "Name", "Fate", "Currency", "Equity now", "Equity after", "Level %", "Closed", "Deficit"),
        (
            (
                *(str(each.account), each.name, each.fate.replace("_", " "), each.currency, each.equity_before),
                *(each.equity_after, each.margin_level, len(each.stopped_out), each.deficit),
            )
            for each in report.accounts[:ACCOUNTS_SHOWN_MAX]
        ),
    )
    if len(report.accounts) > ACCOUNTS_SHOWN_MAX:
        click.echo(f"And {len(report.accounts) - ACCOUNTS_SHOWN_MAX} more; --json lists them all.\n")
    parts = (
        ("Clients' positions", report.on_clients),
        ("Hedges", report.on_hedges),
        ("Deficits written off", report.written_off),
        ("Deficits that clients would owe", report.owed_by_clients),
    )
    _show("The broker", ("On", report.currency), parts)
    amount = f"{abs(report.result):,f} {report.currency}"
    click.echo(f"The broker would {f'gain {amount}' if report.result > 0 else f'lose {amount}'}.")
