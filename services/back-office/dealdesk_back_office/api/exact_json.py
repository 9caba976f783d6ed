"""Routes that speak exact JSON. No number passes through a float: decimals go out as text, and may come in as either.

A route is `async def`, and returns a Response or anything made of dicts, lists, Structs and Decimals.
"""

from collections.abc import Awaitable, Callable, Coroutine
from decimal import Decimal, InvalidOperation
from functools import wraps
from typing import Any, TypeVar

import msgspec
from fastapi import APIRouter, Depends, Request, Response
from fastapi.requests import HTTPConnection
from fastapi.routing import APIRoute
from starlette.exceptions import HTTPException

from dealdesk_back_office.office import Office
from dealdesk_proto.readable import readable

T = TypeVar("T")

_decode = msgspec.json.Decoder(float_hook=Decimal).decode


def as_json(value: Any) -> bytes:
    return msgspec.json.encode(readable(value))


def json_response(value: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(as_json(value), status, headers, "application/json")


class _ExactRequest(Request):
    async def json(self) -> Any:
        try:
            return _decode(await self.body())
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError, InvalidOperation) as error:
            raise HTTPException(400, f"the body is not valid JSON: {error}") from error


class _ExactRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Awaitable[Any]], **options: Any) -> None:
        @wraps(endpoint)
        async def answering(**arguments: Any) -> Response:
            result = await endpoint(**arguments)
            return result if isinstance(result, Response) else json_response(result)

        options["response_model"] = None
        super().__init__(path, answering, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            return await handler(_ExactRequest(request.scope, request.receive))

        return handle


def api_router(tag: str) -> APIRouter:
    """Makes a router whose paths are under /api and whose routes speak exact JSON."""
    return APIRouter(prefix="/api", tags=[tag], route_class=_ExactRoute, generate_unique_id_function=lambda r: r.name)


async def office_of(connection: HTTPConnection) -> Office:
    office: Office = connection.app.state.office
    return office


def part(kind: Callable[[Office], T]) -> Any:
    """Lets a route take one of the office's parts as a parameter: `Annotated[Kind, part(Kind)]`."""

    async def find(connection: HTTPConnection) -> T:
        return (await office_of(connection)).part(kind)

    return Depends(find)
