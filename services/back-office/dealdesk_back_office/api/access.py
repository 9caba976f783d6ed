"""The route parameters that say who may call a route. The guard has already refused callers with no login."""

from typing import Annotated

from fastapi import Depends, Header
from fastapi.requests import HTTPConnection

from dealdesk_back_office.api.exact_json import office_of
from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.permissions import Permission
from dealdesk_back_office.errors import forbidden
from dealdesk_back_office.office import Office

KEY_PATTERN = r"^[!-~]{1,100}$"


class Access:
    """Lets in the staff who have the permissions and, with `clients`, clients too."""

    def __init__(self, *permissions: Permission, clients: bool = False) -> None:
        self.permissions = permissions
        self._clients = clients

    async def __call__(self, connection: HTTPConnection) -> Caller:
        caller: Caller = connection.scope["caller"]
        if self.permissions and not caller.can_write:
            raise forbidden(f"the login {caller.name} is read-only")
        if caller.is_staff:
            caller.require(*self.permissions)
        elif not self._clients:
            raise forbidden("only the staff may do this")
        return caller


TheOffice = Annotated[Office, Depends(office_of)]

# For routes that only read, or that touch nothing but the caller's own login.
Anyone = Annotated[Caller, Depends(Access(clients=True))]
Staff = Annotated[Caller, Depends(Access())]

# Every other route names the permission that it needs.
ForDealing = Annotated[Caller, Depends(Access("dealing"))]
ForMoney = Annotated[Caller, Depends(Access("money"))]
ForClients = Annotated[Caller, Depends(Access("clients"))]
ForTerms = Annotated[Caller, Depends(Access("terms"))]

# These let in a client too. The route keeps them to their own accounts, with `caller.account`.
OwnOrDealing = Annotated[Caller, Depends(Access("dealing", clients=True))]
OwnOrMoney = Annotated[Caller, Depends(Access("money", clients=True))]
OwnOrClients = Annotated[Caller, Depends(Access("clients", clients=True))]

_KEY = Header(alias="Idempotency-Key", pattern=KEY_PATTERN, description="A repeat gets the first answer")
Key = Annotated[str | None, _KEY]
RequiredKey = Annotated[str, _KEY]
