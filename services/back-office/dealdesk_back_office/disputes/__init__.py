"""Disputes, settled by evidence. Only `claims`, `line` and the routes need the running back office."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fastapi import FastAPI

    from dealdesk_back_office.office import Office


def install(app: "FastAPI", office: "Office") -> None:
    # Imported here so that `dealdesk explain` starts without the web framework.
    from dealdesk_back_office.disputes import claim_routes, routes
    from dealdesk_back_office.disputes.claims import Claims
    from dealdesk_back_office.disputes.fix_claims import FixClaims

    office.part(Claims)
    office.part(FixClaims)
    app.include_router(routes.router)
    app.include_router(claim_routes.router)
