"""Serves the specifications and the calendar to anyone, for the account types that the broker has made public."""

from fastapi import Request, Response
from fastapi.responses import JSONResponse

from dealdesk_back_office.clients.sign_up import SignUp
from dealdesk_back_office.dealing.specifications import Specifications
from dealdesk_back_office.errors import ApiError, not_found
from dealdesk_back_office.office import Office
from dealdesk_common.runtime import clock

# Any site may read it, and caches may keep it for a minute.
_HEADERS = {"access-control-allow-origin": "*", "cache-control": "public, max-age=60"}


async def serve_specifications(request: Request) -> Response:
    office: Office = request.app.state.office
    if not office.started.is_set():
        raise ApiError(503, "unavailable", "the back office is starting", retry_after=1)
    specifications = office.part(Specifications)
    public = specifications.public_types
    name = request.query_params.get("type") or next(iter(public), "")
    # A private type gets the same answer as one that does not exist.
    if name not in public:
        raise not_found("such public account type; the broker lists them in web.public_types")
    return Response(specifications.json_of(name, clock.now()), headers=_HEADERS, media_type="application/json")


async def serve_sign_up(request: Request) -> Response:
    """The demo account that the login page may offer, or null."""
    office: Office = request.app.state.office
    return JSONResponse({"offer": office.part(SignUp).offer()})
