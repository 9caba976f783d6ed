"""Builds the web application from the office's parts, the routes and the guard."""

from http import HTTPStatus
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from dealdesk_back_office import web
from dealdesk_back_office.api.guard import PATHS_WITHOUT_LOGIN, Guard, error_response
from dealdesk_back_office.api.routes import (
    accounts,
    alerts,
    approvals,
    audit,
    claims,
    clients,
    credentials,
    dealer_console,
    disputes,
    hedges,
    logins,
    mail,
    manual_dealing,
    metatrader,
    payments,
    previews,
    prices,
    reports,
    reversals,
    search,
    sessions,
    stops,
    stream,
    suspensions,
    terms,
    terms_file,
    trading,
)
from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.clients.archiving import Housekeeping
from dealdesk_back_office.clients.directory import Clients
from dealdesk_back_office.clients.sign_up import SignUp
from dealdesk_back_office.dealing.maintenance import Maintenance
from dealdesk_back_office.dealing.specifications import Specifications
from dealdesk_back_office.disputes.claims import Claims
from dealdesk_back_office.disputes.fix_claims import FixClaims
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.delivery import Delivery
from dealdesk_back_office.mail.detail_changes import DetailChanges
from dealdesk_back_office.mail.notices import Notices
from dealdesk_back_office.mail.price_alerts import PriceAlerts
from dealdesk_back_office.mail.reset_links import ResetLinks
from dealdesk_back_office.mail.statement_mailing import Mailing
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import Payments
from dealdesk_back_office.reports.reporting import Reporting
from dealdesk_back_office.second_person.carrying_out import Decisions
from dealdesk_back_office.second_person.gate import Gate
from dealdesk_common.base.errors import DeskError, InputError, NotFoundError, RefusalError
from dealdesk_common.rules.rates import NoRateError

# These follow the log or work in the background, so they are made before the start.
_PARTS = (
    Authenticator,
    Clients,
    Payments,
    Maintenance,
    Specifications,
    Notices,
    Mailing,
    Delivery,
    Housekeeping,
    dealer_console.Reports,
    Reporting,
    Claims,
    FixClaims,
    Gate,
    Decisions,
    DetailChanges,
    ResetLinks,
    PriceAlerts,
    SignUp,
)
_ROUTES = (
    sessions,
    credentials,
    approvals,
    clients,
    metatrader,
    logins,
    accounts,
    payments,
    suspensions,
    reversals,
    trading,
    manual_dealing,
    previews,
    prices,
    stops,
    alerts,
    stream,
    mail,
    terms,
    terms_file,
    dealer_console,
    hedges,
    search,
    reports,
    audit,
    disputes,
    claims,
)

_DESCRIPTION = """Decimals are text, and times are microseconds since 1970 UTC. A list is `{items, next}`: pass
`next` as `cursor` for the following page. A failure is `{error, message}`; with status 409, `error` is
the desk's reason for refusing. Send a session's or an API token as `Authorization: Bearer`."""


class _Api(FastAPI):
    def openapi(self) -> dict[str, Any]:
        schema = super().openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
        for path in PATHS_WITHOUT_LOGIN:
            schema["paths"][path]["post"]["security"] = []
        schema["components"]["schemas"].pop("ValidationError", None)
        text = {"type": "string"}
        failure = {"type": "object", "required": ["error", "message"], "properties": {"error": text, "message": text}}
        schema["components"]["schemas"]["HTTPValidationError"] = failure
        return schema


def make_app(office: Office) -> FastAPI:
    app = _Api(title="Dealdesk", version=version("dealdesk"), description=_DESCRIPTION, docs_url=None, redoc_url=None)
    app.state.office = office
    for kind in _PARTS:
        office.part(kind)
    for module in _ROUTES:
        app.include_router(module.router)
    web.install(app)
    for failure in (DeskError, NoRateError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(failure, _answer_failure)
    app.add_middleware(Guard, office=office)
    return app


async def _answer_failure(request: Request, error: Exception) -> Response:
    return error_response(_as_api_error(error))


def _as_api_error(error: Exception) -> ApiError:
    if isinstance(error, ApiError):
        return error
    if isinstance(error, NotFoundError):
        return ApiError(404, "not_found", str(error))
    if isinstance(error, RefusalError):
        return ApiError(409, error.reason.value, str(error))
    if isinstance(error, InputError):
        return ApiError(422, "invalid", str(error))
    if isinstance(error, DeskError):
        return ApiError(503, "unavailable", str(error))
    if isinstance(error, NoRateError):
        return ApiError(409, "no_conversion_rate", str(error))
    if isinstance(error, RequestValidationError):
        return ApiError(422, "invalid", "; ".join(map(_fault_in_words, error.errors()[:5])))
    if isinstance(error, HTTPException):
        code = HTTPStatus(error.status_code).phrase.lower().replace(" ", "_")
        return ApiError(error.status_code, code, error.detail)
    return ApiError(500, "internal_error", "the back office failed; its log says why")


def _fault_in_words(fault: dict[str, Any]) -> str:
    """Describes a validation error without its value, which may be a password."""
    where = ".".join(map(str, fault["loc"][1:]))[:100]
    if not where and fault["type"] != "value_error":
        return "the body must be a JSON object, sent as application/json"
    words = {"missing": "missing", "extra_forbidden": "unknown field"}.get(fault["type"], fault["msg"])
    words = words.removeprefix("Value error, ")
    return f"{where}: {words}" if where else words
