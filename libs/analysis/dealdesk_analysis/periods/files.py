"""A report as a CSV file or a workbook."""

from dealdesk_analysis.periods.table import Cell, Report
from dealdesk_common.files.tables import table_bytes
from dealdesk_common.files.workbooks import workbook_bytes


def file_name(report: Report) -> str:
    return f"{report.name}-by-{report.by}-{report.first}-to-{report.last}{report.currency and '-'}{report.currency}"


def _cells(report: Report) -> list[list[Cell]]:
    heads: list[Cell] = [column.title for column in report.columns]
    return [heads, *([row[column.key] for column in report.columns] for row in (*report.rows, *report.totals))]


def as_csv(report: Report) -> bytes:
    """Only the table, so that a program can read it. The file's name has the period and the currency."""
    return table_bytes(_cells(report))


def as_workbook(report: Report, broker: str) -> bytes:
    about = f"From {report.first} to {report.last}{report.currency and ', in '}{report.currency}."
    above = [f"{broker}: {report.title}", about if report.final else f"{about} The last day has not ended."]
    return workbook_bytes(report.title, _cells(report), above=above + report.notes, totals=len(report.totals))
