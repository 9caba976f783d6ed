"""Permissions finer than a role."""

import re

import pytest

from dealdesk_back_office.api.access import Access
from dealdesk_back_office.app import _ROUTES
from dealdesk_back_office.auth.permissions import EVERY_PERMISSION
from tests.support.office import PASSWORD, keyed, ok, refused

WHY = {"why": "a test"}
# These change nothing, or only the caller's own login, or check the permission of what they decide.
NEED_NO_PERMISSION = re.compile(
    r"/api/(login|sign-up|logout|me/.*|tokens.*|password-reset.*|approvals/.*|stress|.*/read|.*preview)"
)


def permissions_named(dependant):
    own = dependant.call.permissions if isinstance(dependant.call, Access) else ()
    return {*own, *(each for inner in dependant.dependencies for each in permissions_named(inner))}


def writing_routes():
    for route in (route for module in _ROUTES for route in module.router.routes):
        for method in getattr(route, "methods", set()) - {"GET", "HEAD"}:
            if not NEED_NO_PERMISSION.fullmatch(route.path):
                yield method, route.path, permissions_named(route.dependant)


def staff(office, name, permissions, role="dealer"):
    body = {"name": name, "role": role, "permissions": permissions, "password": PASSWORD, **WHY}
    ok(office.admin.post("/logins", json=body))
    return office.log_in(name)


def test_every_route_that_writes_names_its_permission():
    routes = list(writing_routes())
    assert len(routes) > 40
    assert [path for _, path, named in routes if not named] == []


@pytest.mark.parametrize("lacking", EVERY_PERMISSION)
def test_a_dealer_is_refused_only_what_they_lack(office, lacking):
    http = staff(office, f"no-{lacking}", [each for each in EVERY_PERMISSION if each != lacking])
    for method, path, named in writing_routes():
        # No route takes this body, so nothing is done.
        filled = re.sub(r"\{[\w:]+\}", "1", path.removeprefix("/api"))
        answer = http.request(method, filled, json={"unknown": 1}, headers=keyed())
        assert (answer.status_code == 403) == (lacking in named), path


def test_an_opening_balance_needs_the_permission_for_money(office):
    http = staff(office, "registrar", ["clients"])
    new = {"name": "A. Client", "accounts": [{"type": "market", "deposit": 5}], **WHY}
    assert "money" in http.post("/clients", json=new).json()["message"]
    listed = http.post("/clients/import", content="name,type,deposit\nB. Client,market,5\n")
    assert refused(listed, 403)
    client = ok(http.post("/clients", json=new | {"accounts": [{"type": "market"}]}))["id"]
    assert refused(http.post("/accounts", json={"client": client, "type": "market", "deposit": 5, **WHY}), 403)


def test_nobody_gives_themselves_more(office):
    number, _ = office.new_client()
    http = staff(office, "personnel", ["clients"], "admin")
    for method, path, body in (
        ("PATCH", "/logins/personnel", {"permissions": ["clients", "money"], **WHY}),
        ("POST", "/logins", {"name": "puppet", "role": "dealer", **WHY}),
        ("POST", "/logins", {"name": "puppet", "role": "dealer", "permissions": ["money"], **WHY}),
        ("PATCH", f"/logins/client{number}", {"role": "dealer", **WHY}),
        ("POST", "/logins/dealer/password", WHY),
        ("POST", "/tokens", {"login": "dealer"}),
        ("POST", "/tokens", {"login": f"client{number}"}),
    ):
        assert refused(http.request(method, path, json=body), 403), (path, body)
    assert refused(http.patch("/logins/personnel", json={"accounts": [number], **WHY}), 422)
    ok(http.post("/logins", json={"name": "clerk", "role": "dealer", "permissions": ["clients"], **WHY}))


def test_a_list_applies_to_open_sessions_and_a_login_without_one_has_all(office):
    http = office.log_in_as("veteran", "dealer")
    assert ok(http.get("/me"))["permissions"] == list(EVERY_PERMISSION)
    change = ("logins", "change", "veteran", "--why", "moved", "--permission")
    assert office.json(*change, "terms", "--permission", "money")["permissions"] == ["money", "terms"]
    assert ok(http.get("/me"))["permissions"] == ["money", "terms"]
    office.json(*change, "none")
    assert ok(http.get("/me"))["permissions"] == []
