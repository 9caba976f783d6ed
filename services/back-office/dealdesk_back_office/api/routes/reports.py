"""The reports over the whole brokerage, for any span of trading days."""

import datetime as dt
from typing import Annotated, Any

from fastapi import Path, Query, Response

from dealdesk_analysis.periods import catalogue
from dealdesk_back_office.api.access import ForTerms, Staff
from dealdesk_back_office.api.exact_json import api_router, part
from dealdesk_back_office.fields import Line
from dealdesk_back_office.reports.messages import Format
from dealdesk_back_office.reports.reporting import Reporting
from dealdesk_common.base.dates import year_first
from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime.logs import log

_MEDIA_TYPES = {
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

router = api_router("reports")

TheReporting = Annotated[Reporting, part(Reporting)]


def _day(field: str, text: str) -> dt.date | None:
    try:
        return dt.date.fromisoformat(year_first(text)) if text else None
    except ValueError:
        raise InputError(f"{field}: {text[:40]!r} is not a day such as 2024-01-31") from None


@router.get("/reports")
async def list_reports(caller: Staff) -> Any:
    """The reports over the whole brokerage, with what each can be grouped by, and whether it takes a currency."""
    items = [
        {"name": name, "title": kind.title, "about": kind.about, "by": kind.groupings, "converts": kind.converts}
        for name, kind in catalogue.KINDS.items()
    ]
    return {"items": items, "next": None}


@router.get("/reports/{name}")
async def show_report(
    reporting: TheReporting,
    caller: Staff,
    name: Annotated[str, Path(max_length=40, description=", ".join(catalogue.KINDS))],
    first: Annotated[Line, Query(description="A trading day. By default the period is 30 days, or 12 months")] = "",
    last: Annotated[Line, Query(description="Included. By default it is today")] = "",
    by: Annotated[Line, Query(description="One of the report's groupings")] = "",
    currency: Annotated[Line, Query(description="By default it is the desk's first")] = "",
    format: Format = "json",
) -> Any:
    """One report over all shards, without demo accounts. While its totals are being built, the status is 503."""
    query = catalogue.Query(name, _day("first", first), _day("last", last), by or None, currency.upper() or None)
    made = await reporting.report(query, format)
    headers = {} if format == "json" else {"Content-Disposition": f'attachment; filename="{made.file_name}"'}
    return Response(made.body, headers=headers, media_type=_MEDIA_TYPES[format])


@router.post("/reports/rebuild")
async def rebuild_reports(reporting: TheReporting, caller: ForTerms) -> Any:
    """Deletes the reports' day totals, and builds them again from the log in the background."""
    log.info("the reports' totals are rebuilt", by=caller.name)
    reporting.rebuild()
    return {"message": "The totals are being built again from the log."}
