"""Who may call what."""

import re

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from dealdesk_back_office.api.guard import PATHS_WITHOUT_LOGIN
from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_common.base.times import SECOND
from tests.support.office import PASSWORD, keyed, ok, refused

WHY = {"why": "a test"}


def every_route(office, number=1):
    for path, methods in ok(office.http().get(f"{office.url}/openapi.json"))["paths"].items():
        if path.startswith("/api/") and path not in PATHS_WITHOUT_LOGIN:
            filled = re.sub(r"\{\w+\}", "1", path.replace("/accounts/{number}", f"/accounts/{number}"))
            yield from ((method.upper(), filled.removeprefix("/api")) for method in methods)


def stream(office, **headers):
    return connect(f"{office.url.replace('http', 'ws')}/api/stream", additional_headers=headers, proxy=None)


@pytest.mark.parametrize(("old", "new"), [("desk/desk.js", "console/console.js"), ("desk/risk.js", "console/risk.js")])
def test_the_dealer_console_is_still_served_at_its_released_addresses(office, old, new):
    before, now = (office.http().get(f"{office.url}/static/{name}") for name in (old, new))
    assert (before.status_code, before.text) == (200, now.text)


def test_nothing_answers_without_a_login(office):
    routes = [*every_route(office), ("GET", "/no-such-thing"), ("GET", "/login")]
    assert len(routes) > 70
    for http in (office.http(), office.http("made-up")):
        assert {http.request(method, path, content=b"{").status_code for method, path in routes} == {401}
    with pytest.raises(InvalidStatus, match="401"):
        stream(office)


def test_a_client_learns_nothing_of_another_account(office):
    (theirs, _), (mine, client) = office.new_client(), office.new_client()
    for method, path in every_route(office, theirs):
        if path.startswith(f"/accounts/{theirs}"):
            assert client.request(method, path, headers=keyed()).status_code in (403, 404, 422), path
    order = {"symbol": "EURUSD", "side": "buy", "lots": 1}
    assert refused(client.post(f"/accounts/{theirs}/positions", json=order), 404) == "not_found"
    theft = {"target": mine, "amount": 1}
    assert refused(client.post(f"/accounts/{theirs}/transfers", json=theft, headers=keyed()), 404) == "not_found"
    assert [account["number"] for account in ok(client.get("/accounts"))["items"]] == [mine]
    for path in ("log", "log.txt", "clients", "logins", "deals", "queue", "terms", "exposure", "nearest", "profit"):
        assert refused(client.get(f"/{path}"), 403) == "forbidden"
    for what in ("deposits", "withdrawals", "credit"):
        assert refused(client.post(f"/accounts/{mine}/{what}", json={"amount": 1, **WHY}, headers=keyed()), 403)


def test_an_auditor_reads_everything_and_changes_nothing(office):
    number, _ = office.new_client()
    auditor = office.log_in_as("auditor", "auditor")
    assert ok(auditor.get(f"/accounts/{number}"))["balance"] == "10000.00"
    assert ok(auditor.get("/log", params={"account": number}))["items"]
    own_affairs = re.compile("/(logout|me/.*|tokens.*|stress|.*/read|.*preview)")
    for method, path in every_route(office, number):
        if method != "GET" and not own_affairs.fullmatch(path):
            assert auditor.request(method, path, json={}, headers=keyed()).status_code == 403, path


def test_only_an_admin_manages_the_staff(office):
    new = {"name": "second-admin", "role": "admin", **WHY}
    assert refused(office.dealer.post("/logins", json=new), 403)
    assert refused(office.dealer.post("/logins/admin/password", json=WHY), 403)
    assert refused(office.dealer.patch("/logins/dealer", json={"role": "admin", **WHY}), 403)
    assert refused(office.dealer.post("/tokens", json={"login": "admin"}), 403)
    made = office.json("logins", "add", "second-admin", "--role", "admin")
    assert ok(office.log_in("second-admin", made["password"]).get("/me"))["role"] == "admin"
    assert refused(office.admin.post("/logins", json=new)) == "already_exists"


def test_a_cookie_is_no_use_to_another_site(office):
    number, _ = office.new_client()
    browser, credentials = office.http(), {"login": f"client{number}", "password": PASSWORD}
    foreign, ours = {"Origin": "http://other.example"}, {"Origin": office.url, "X-Requested-With": "fetch"}
    assert refused(browser.post("/login", json=credentials, headers=foreign), 403)
    answer = browser.post("/login", json=credentials)
    assert {"HttpOnly", "SameSite=strict"} <= set(answer.headers["set-cookie"].split("; "))
    assert "frame-ancestors 'none'" in answer.headers["content-security-policy"]
    cookie = answer.headers["set-cookie"].partition(";")[0]
    with pytest.raises(InvalidStatus, match="403"):
        stream(office, Cookie=cookie, **foreign)
    assert refused(browser.post("/logout"), 403)
    assert refused(browser.post("/logout", headers=ours | foreign), 403)
    with stream(office, Cookie=cookie, Origin=office.url) as socket:
        socket.recv(30)
        ok(browser.post("/logout", headers=ours))
        with pytest.raises(ConnectionClosed, match="1008"):
            list(iter(lambda: socket.recv(30), None))
    assert office.http(answer.json()["token"]).get("/me").status_code == 401


def test_guessing_a_password_is_throttled(office):
    office.log_in_as("guessed")
    wrong = {"login": "guessed", "password": "not this one"}
    assert [office.http().post("/login", json=wrong).status_code for _ in range(6)] == [401] * 5 + [429]
    answer = office.http().post("/login", json=wrong | {"password": PASSWORD})
    assert (answer.status_code, int(answer.headers["Retry-After"]) > 0) == (429, True)


def test_a_throttle_lets_one_more_through_each_interval():
    throttle = Throttle(2, 10 * SECOND)
    for _ in range(2):
        assert throttle.seconds_to_wait("key", 0) == 0
        throttle.count("key", 0)
    assert [throttle.seconds_to_wait("key", seconds * SECOND) for seconds in (0, 9, 10)] == [10, 1, 0]
    assert throttle.seconds_to_wait("other", 0) == 0


def test_a_new_password_ends_the_other_sessions(office):
    other, current = office.log_in_as("forgetful"), office.log_in("forgetful")
    change = {"current": PASSWORD, "new": "battery staple"}
    assert refused(current.post("/me/password", json=change | {"current": "x"}), 403) == "wrong_password"
    assert refused(current.post("/me/password", json=change | {"new": "short"}), 422)
    token = ok(current.post("/me/password", json=change))["token"]
    assert [http.get("/me").status_code for http in (other, office.http(token))] == [401, 200]
    office.log_in("forgetful", "battery staple")


def test_a_token_works_from_elsewhere_until_it_is_revoked_or_its_login_disabled(office):
    office.log_in_as("robot", "auditor")
    first, second = (office.json("tokens", "add", "robot") for _ in range(2))
    remote = ("logins", "list", "robot", "--url", office.url, "--token")
    assert office.json(*remote, first["token"])[0]["role"] == "auditor"
    office.json("tokens", "revoke", first["id"])
    assert "log in again" in office.run(*remote, first["token"]).output
    assert office.http(second["token"]).get("/me").status_code == 200
    office.json("logins", "change", "robot", "--disable", "--why", "gone")
    assert office.http(second["token"]).get("/me").status_code == 401
    logs = office.run("audit", "log").output + office.run("audit", "search", "--json", "--limit", 0).output
    logs += office.desk.supervisor.log_file("back-office").read_text()
    assert not re.search(f"argon2|token_hash|{PASSWORD}|{second['token']}", logs)


def test_a_login_keeps_to_its_addresses(office):
    http = office.log_in_as("at-home")
    office.json("logins", "change", "at-home", "--from", "192.0.2.0/24", "--why", "asked")
    assert http.get("/me", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 401


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [
        (b'{"amount": NaN, "why": "x"}', 400, "not valid JSON"),
        (b'{"amount": "NaN", "why": "x"}', 422, "amount"),
        (b'{"amount": 1e999999, "why": "x"}', 422, "amount"),
        (b'{"amount": true, "why": "x"}', 422, "amount"),
        (b'{"amount": 1, "why": "\\ud800"}', 400, "not valid JSON"),
        (b'{"amount": 1, "why": "a\\nb"}', 422, "why: holds a line break"),
        (b'{"amount": 1, "why": " "}', 422, "why"),
        (b'{"amount": 1, "why": "x", "sorce": ""}', 422, "sorce: unknown field"),
        (b"[]", 422, "JSON object"),
        pytest.param(b"[" * 100_000, 400, "not valid JSON", id="deep"),
        pytest.param(b" " * (2**20 + 1), 413, "larger than 1 MiB", id="large"),
    ],
)
def test_a_bad_body_is_refused_with_its_cause(office, body, status, words):
    answer = office.dealer.post(
        "/accounts/1/deposits", content=body, headers=keyed() | {"Content-Type": "application/json"}
    )
    assert (answer.status_code, words in answer.json()["message"]) == (status, True), answer.text
