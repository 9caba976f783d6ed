"""Tells whether two logins may be one person.

Whoever once set a login's password or made a token for it could have kept a way in, and so counts as that login for
ever. The desk's machine is different: it makes the first logins, and can change the settings anyway, so it counts only
while the password or the token in use is the one that it gave out.
"""

import msgspec

from dealdesk_back_office.auth.authenticator import Authenticator
from dealdesk_back_office.auth.caller import LOCAL, Caller
from dealdesk_back_office.auth.history import LoginHistory
from dealdesk_back_office.office import Office


class Person(msgspec.Struct, frozen=True):
    login: str
    issuer: str = ""  # who gave out the password or the token in use


def one_name(login: str) -> str:
    """A command names its own system user, so all who have the local token are one."""
    return LOCAL if login.startswith(LOCAL) else login


class People:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._history, self._authenticator = office.part(LoginHistory), office.part(Authenticator)

    async def calling(self, caller: Caller) -> Person:
        person = await self.named(caller.name)
        maker = self._authenticator.maker_of(caller)
        return Person(caller.name, maker) if maker and maker != caller.name else person

    async def named(self, login: str) -> Person:
        await self._history.loaded.wait()
        return Person(login, self._history.password_set_by(login))

    def why_one(self, first: Person, second: Person) -> str | None:
        """Why they may be one person, or None if nothing says so."""
        if one_name(first.login) == one_name(second.login):
            return "it is your own request"
        for one, other in ((first, second), (second, first)):
            if one.login in self._behind(other.login):
                return f"{one.login} made the login {other.login}, set its password or made a token for it"
            if one_name(one.login) == one_name(other.issuer) == LOCAL:
                return f"{other.login} used a password or a token from the desk's machine, and not one of their own"
        if first.issuer == second.issuer and first.issuer in self._office.state.facts.logins:
            return f"{first.issuer} gave out the passwords or tokens of both logins; change your password first"
        return None

    def _behind(self, login: str) -> set[str]:
        found, waiting = set[str](), [login]
        while waiting:
            name = waiting.pop()
            makers = self._history.setters.get(name, set()) | self._authenticator.token_makers.get(name, set())
            new = {maker for maker in makers - found if not maker.startswith(LOCAL)}
            found |= new
            waiting += new
        return found
