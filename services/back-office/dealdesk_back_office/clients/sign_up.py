"""Opens a demo account for a visitor, where the desk allows it and within its limits.

Nobody has checked a visitor's e-mail address, so it is kept only as a comment, and the desk never writes to it.
"""

import ipaddress
from decimal import Decimal
from typing import Any

from msgspec.structs import replace

from dealdesk_back_office.auth.caller import Caller
from dealdesk_back_office.auth.hashing import check_password, hashed
from dealdesk_back_office.auth.kept_throttles import KeptThrottles
from dealdesk_back_office.clients.applications import Joining, check_email, new_account
from dealdesk_back_office.clients.directory import Client
from dealdesk_back_office.clients.registrar import Registrar
from dealdesk_back_office.errors import ApiError, forbidden, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import DAY, HOUR
from dealdesk_common.runtime import clock
from dealdesk_proto.reasons import Reason
from dealdesk_proto.values import Login

# No login can have a colon in its name, so the log never mistakes this for a person.
_SIGN_UP = Caller(Login("desk:sign-up", "", role="dealer"))


def network_of(address: str) -> str:
    """One subscriber has a whole /64 of IPv6 addresses."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or ipaddress.IPv6Network((int(parsed), 64), strict=False))


class SignUp:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._settings = settings = office.settings.web.sign_up
        throttles = office.part(KeptThrottles)
        self._by_network = throttles.make("sign_up", settings.per_address_a_day, DAY // settings.per_address_a_day)
        self._in_all = throttles.make("sign_ups", settings.per_hour, HOUR // settings.per_hour)
        self._under_way = 0

    def offer(self) -> dict[str, Any] | None:
        """What a visitor would get, or None if nobody can sign up."""
        terms = self._office.state.facts.terms
        kind = terms.types.get(self._settings.type)
        if not (kind and kind.demo):
            return None
        return {"deposit": self._settings.deposit, "currencies": terms.currencies or ("USD",)}

    async def open(self, address: str, name: str, email: str, password: str, currency: str) -> Login:
        office, settings = self._office, self._settings
        if not (offer := self.offer()):
            cause = f", because {settings.type} is not an account type with demo = true" if settings.type else ""
            raise forbidden(f"this desk offers no demo accounts{cause}")
        check_email(email)
        check_password(password)
        terms = replace(office.state.facts.terms, currencies=offer["currencies"])
        new = new_account(terms, name, None, settings.type, currency, None, Decimal(settings.deposit))
        self._admit(network_of(address))
        self._under_way += 1
        try:
            client = Client("", name, comment=f"Signed up for a demo account. Unconfirmed e-mail: {email or 'none'}")
            joining = Joining(client, (replace(new, must_be_demo=True),), await hashed(password))
            (joined,), _ = await office.part(Registrar).enrol(
                _SIGN_UP, f"signed up from {address}", None, [joining], None
            )
        finally:
            self._under_way -= 1
        return office.state.facts.logins[joined.client.id]

    def _admit(self, network: str) -> None:
        """An attempt counts before the slow work begins, so that many at once are limited too."""
        opened = sum(len(book.facts.demo_accounts) for book in self._office.books)
        if opened + self._under_way >= self._settings.accounts_max:
            raise refusal(Reason.LIMIT_EXCEEDED, "this desk has no room for more demo accounts")
        now = clock.now()
        if wait := max(self._by_network.seconds_to_wait(network, now), self._in_all.seconds_to_wait("", now)):
            message = f"too many demo accounts have been opened lately; try again in {-(-wait // 60)} min"
            raise ApiError(429, "too_many_requests", message, retry_after=wait)
        self._by_network.count(network, now)
        self._in_all.count("", now)
