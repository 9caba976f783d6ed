"""A route's parameters that say who may call it. The guard has already turned away anyone with no login."""

from typing import Annotated, Any

from fastapi import Depends, Header
from fastapi.requests import HTTPConnection

from dealdesk_back_office.api.exact_json import office_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.errors import forbidden
from dealdesk_back_office.office import Office
from dealdesk_proto.values import Role

KEY_PATTERN = r"^[!-~]{1,100}$"


def _allowing(*roles: Role, writing: bool = False) -> Any:
    async def check(connection: HTTPConnection) -> Caller:
        caller: Caller = connection.scope["caller"]
        if writing and not caller.can_write:
            raise forbidden(f"the login {caller.name} is read-only")
        if roles and caller.role not in roles:
            raise forbidden(f"this needs the role {' or '.join(roles)}")
        return caller

    return Depends(check)


TheOffice = Annotated[Office, Depends(office_of)]

Anyone = Annotated[Caller, _allowing()]
Writer = Annotated[Caller, _allowing(writing=True)]
Staff = Annotated[Caller, _allowing("dealer", "admin", "auditor")]
Dealer = Annotated[Caller, _allowing("dealer", "admin", writing=True)]

_KEY = Header(alias="Idempotency-Key", pattern=KEY_PATTERN, description="A repeat gets the first answer")
Key = Annotated[str | None, _KEY]
RequiredKey = Annotated[str, _KEY]
