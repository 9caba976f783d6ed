"""Who is calling, what they may see, and how their requests are signed."""

import secrets
from typing import NamedTuple

from dealdesk_back_office.auth.permissions import Permission
from dealdesk_back_office.errors import forbidden, not_found
from dealdesk_back_office.office import Office
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_proto.requests import Action, Origin, Request
from dealdesk_proto.values import Login, Role

LOCAL = "local:"  # begins the name of whoever shows the token of the desk's machine


class Caller(NamedTuple):
    login: Login
    secret: str = ""  # the session's or the token's
    permissions: tuple[Permission, ...] = ()

    @property
    def name(self) -> str:
        return self.login.name

    @property
    def role(self) -> Role:
        return self.login.role

    @property
    def is_staff(self) -> bool:
        return self.role != "client"

    @property
    def can_write(self) -> bool:
        return self.role != "auditor" and not self.login.read_only

    def require(self, *permissions: Permission) -> None:
        if lacking := [each for each in permissions if each not in self.permissions]:
            raise forbidden(f"the login {self.name} lacks the permission for {' and '.join(lacking)}")

    def require_all_of(self, name: str, permissions: tuple[Permission, ...]) -> None:
        """Whoever can set a login's password or rights can act as it, so they must have all that it has."""
        if more := [each for each in permissions if each not in self.permissions]:
            raise forbidden(f"you cannot manage {name} with a permission that you lack yourself: {', '.join(more)}")

    def sees(self, number: int) -> bool:
        return self.is_staff or number in self.login.accounts

    def account(self, office: Office, number: int) -> Account:
        """Finds an account that the caller may see. To a client, another's account does not exist."""
        if not self.sees(number):
            raise not_found(f"account {number}")
        account = office.account(number)
        if account.status == "archived" and not self.is_staff:
            raise forbidden(f"account {number} is archived; ask the broker to restore it")
        return account

    def request_id(self, key: str | None) -> str:
        """Staff share one namespace of keys, so that two dealers who book the same bank transfer book it once."""
        key = key or secrets.token_hex(12)
        return f"desk:{key}" if self.is_staff else f"web:{self.name}:{key}"

    def request(self, account: int, action: Action, why: str = "", key: str | None = None) -> Request:
        origin: Origin = "dealer" if self.is_staff else "client"
        return Request(self.request_id(key), account, action, clock.now(), origin, self.name, why)
