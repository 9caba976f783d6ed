"""A second person's approval, two-factor login and password links, on a desk that has them all on."""

import email
import email.policy
import re
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pyotp
import pytest

from dealdesk_back_office.auth.two_factor import STEP, step_of
from dealdesk_common.base.times import SECOND
from dealdesk_common.runtime import clock
from tests.support.office import PASSWORD, keyed, ok, refused, running_office
from tests.support.waiting import wait_for

WHY = {"why": "a test"}
OWN_PASSWORD = "battery staple"
SETTINGS = """
log.snapshot_records = 20
web.public_url = "https://trade.example.com/"
web.offer_two_factor_to_clients = true
approval = { above = 1000, login_above = 20000, details = true }
"""
_names = count(1)


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with running_office(tmp_path_factory.mktemp("second"), settings=SETTINGS) as running:
        running.quote("EURUSD", "1.10000", "1.10020")
        running.second = running.log_in_as("second", "dealer")
        yield running


def new_client(office, **more):
    name = f"person{next(_names)}"
    body = {"name": name, "login": name, "email": f"{name}@example.com", "password": PASSWORD, **more, **WHY}
    client = ok(office.dealer.post("/clients", json=body | {"accounts": [{"type": "market"}]}))
    return name, client["accounts"][0]


def move(http, number, what, amount, key=None, **more):
    return http.post(f"/accounts/{number}/{what}", json={"amount": amount, **WHY, **more}, headers=keyed(key))


def waiting(answer):
    assert refused(answer) == "needs_approval", answer.text
    return answer.json()["approval"]


def decide(http, approval, decision="approve"):
    return http.post(f"/approvals/{approval}/{decision}", json=WHY)


def balance(office, number):
    return ok(office.dealer.get(f"/accounts/{number}"))["balance"]


def funded(office, **more):
    name, number = new_client(office, **more)
    ok(decide(office.second, waiting(move(office.dealer, number, "deposits", 50_000))))
    return name, number


def test_reversing_a_large_payment_waits_too(office):
    _, number = funded(office)
    [deposit] = ok(office.dealer.get(f"/accounts/{number}/history", params={"group": "money"}))["items"]
    approval = waiting(office.dealer.post(f"/accounts/{number}/operations/{deposit['number']}/reversal", json=WHY))
    assert balance(office, number) == "50000.00"
    ok(decide(office.second, approval))
    assert balance(office, number) == "0.00"


def mail_to(office, address, words):
    def found():
        files = sorted((office.desk.settings.data / "outbox").glob("*.eml"))
        every = (email.message_from_bytes(file.read_bytes(), policy=email.policy.default) for file in files)
        return [each.get_content() for each in every if each["To"] == address and words in each.get_content()]

    wait_for(found)
    return found()


def logs_of(office):
    logs = office.run("audit", "log").output + office.run("audit", "search", "--json", "--limit", 0).output
    return logs + office.desk.supervisor.log_file("back-office").read_text()


def test_a_large_sum_waits_and_is_booked_once(office):
    _, number = new_client(office)
    approval = waiting(move(office.dealer, number, "deposits", "1000.01", "wire-1"))
    assert waiting(move(office.admin, number, "deposits", "1000.01", "wire-1")) == approval
    assert "your own request" in decide(office.dealer, approval).json()["message"]
    assert balance(office, number) == "0.00"
    assert [ok(decide(office.second, approval))["status"] for _ in range(2)] == ["done", "done"]
    ok(move(office.dealer, number, "deposits", "1000.01", "wire-1"))
    assert balance(office, number) == "1000.01"
    assert refused(decide(office.second, approval, "refuse")) == "already_decided"
    assert f"approval {approval}, by second" in office.run("audit", "log", "--account", number).output


def test_every_way_of_moving_money_waits(office):
    (name, number), (_, other) = funded(office), new_client(office)
    deposit = ok(office.dealer.get(f"/accounts/{number}/history"))["items"][0]["number"]
    asked = {"amount": 2000, "destination": "bank"}
    payment = ok(office.log_in(name).post(f"/accounts/{number}/withdrawal-requests", json=asked, headers=keyed()))
    held = ok(move(office.dealer, number, "withdrawals", 2000, hold=True))
    at_a_price = {"symbol": "EURUSD", "side": "buy", "lots": 1, "price": "1.08000", "confirm": True, **WHY}
    returned, credit, *others = map(
        waiting,
        (
            office.dealer.post(f"/accounts/{number}/deposits/{deposit}/return", json=WHY),
            move(office.dealer, number, "credit", -2000),
            move(office.dealer, number, "withdrawals", 2000),
            move(office.dealer, number, "transfers", 2000, target=other),
            office.dealer.post(f"/payments/{payment['number']}/approve", json=WHY),
            office.dealer.post(f"/payments/{held['number']}/approve", json=WHY),
            office.dealer.post(f"/accounts/{number}/open-at", json=at_a_price, headers=keyed()),
        ),
    )
    assert balance(office, number) == "50000.00"
    assert {ok(decide(office.second, each))["status"] for each in others} == {"done"}
    account = ok(office.dealer.get(f"/accounts/{number}"))
    assert (account["balance"], account["position_count"]) == ("42000.00", 1)
    assert refused(decide(office.second, returned)) == "failed"
    assert refused(decide(office.second, credit, "cancel"), 403)
    assert ok(decide(office.dealer, credit, "cancel"))["status"] == "cancelled"


def test_a_payment_that_another_dealer_filed_has_had_two_people(office):
    _, number = new_client(office)
    held = ok(move(office.dealer, number, "deposits", 5000, hold=True))
    assert ok(office.second.post(f"/payments/{held['number']}/approve", json=WHY))["status"] == "paid"


def test_a_sum_cannot_be_split(office):
    _, number = new_client(office)
    assert refused(move(office.dealer, number, "withdrawals", 900)) == "not_enough_money"
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(lambda http: move(http, number, "deposits", 400), [office.dealer, office.second] * 3)
    assert sorted(answer.status_code for answer in answers) == [200] * 2 + [409] * 4
    spreader = office.log_in_as("spreader", "dealer")
    for each in range(600_001, 600_022):
        office.desk.open_account(each)
    office.catch_up()
    answers = [move(spreader, each, "credit", 1000) for each in range(600_001, 600_022)]
    assert [answer.status_code for answer in answers] == [200] * 20 + [409]


def test_opening_balances_and_a_claims_sum_pass_once_on_a_permit(office):
    def imported():
        return office.dealer.post("/clients/import", content="name,type,deposit\nA,market,600\nB,market,600\n")

    ok(decide(office.second, waiting(imported())))
    number = ok(imported())["accounts"][0]["number"]
    client = ok(office.dealer.get(f"/accounts/{number}"))["client"]
    opening = {"client": client, "type": "market", "deposit": 900, **WHY}
    ok(office.dealer.post("/accounts", json=opening))
    ok(decide(office.second, waiting(office.dealer.post("/accounts", json=opening))))
    ok(office.dealer.post("/accounts", json=opening))
    waiting(office.dealer.post("/accounts", json=opening))
    claim = office.json("claims", "add", number, "--complaint", "It was slow.", "--time", clock.now())["number"]

    def settled(amount):
        return office.dealer.post(f"/claims/{claim}/settlement", json={"amount": amount, **WHY})

    ok(decide(office.second, waiting(settled(3000))))
    waiting(settled(3001))
    assert ok(settled(3000))["paid"] == "3000.00"


def test_nobody_approves_through_a_login_or_a_token_that_they_made(office):
    def made(by, name, role="dealer"):
        ok(by.post("/logins", json={"name": name, "role": role, "password": PASSWORD, **WHY}))
        return office.log_in(name)

    def with_own_password(http):
        return office.http(ok(http.post("/me/password", json={"current": PASSWORD, "new": OWN_PASSWORD}))["token"])

    def may_approve(asker, approver):
        answer = decide(approver, waiting(move(asker, number, "deposits", 2000)))
        assert answer.status_code in (200, 403), answer.text
        return answer.is_success

    _, number = new_client(office)
    boss = office.log_in_as("boss", "admin")
    puppet, sibling = made(boss, "puppet", "admin"), made(boss, "sibling")
    assert not may_approve(puppet, sibling)
    puppet = with_own_password(puppet)
    assert may_approve(puppet, sibling)
    office.log_in_as("lent", "dealer"), office.log_in_as("reset", "dealer")
    token = office.http(ok(boss.post("/tokens", json={"login": "lent"}))["token"])
    ok(boss.post("/logins/reset/password", json={"password": PASSWORD, **WHY}))
    for other in (puppet, with_own_password(made(puppet, "grandchild")), token, office.log_in("reset")):
        assert (may_approve(boss, other), may_approve(other, boss)) == (False, False)
    assert not may_approve(office.dealer, office.log_in_as("watcher", "auditor"))
    assert "second person" in office.run("money", "deposit", number, 2000, "--why", "wire").output
    approval = office.json("approvals", "list")[0]["number"]
    assert "your own request" in office.run("approvals", "approve", approval, "--why", "mine").output
    from_here = office.json("tokens", "add", "second")["token"]
    assert refused(decide(office.http(from_here), approval), 403)
    ok(decide(office.second, approval))


def test_details_wait_and_the_old_address_is_told(office):
    name, number = funded(office, payout="DE02 1203")
    ok(office.dealer.patch(f"/clients/{name}", json={"phone": "1", **WHY}))
    approval = waiting(office.dealer.patch(f"/clients/{name}", json={"email": "thief@example.com", **WHY}))
    ok(office.dealer.patch(f"/clients/{name}", json={"phone": "2", **WHY}))
    ok(decide(office.second, approval))
    client = ok(office.dealer.get(f"/clients/{name}"))
    assert (client["email"], client["phone"]) == ("thief@example.com", "2")
    assert len(mail_to(office, f"{name}@example.com", "It is now: thief@example.com")) == 1
    answer = office.dealer.post(f"/logins/{name}/password", json=WHY)
    office.log_in(name)
    ok(decide(office.second, waiting(answer)))
    office.log_in(name, answer.json()["password"])
    waiting(office.dealer.patch(f"/clients/{name}", json={"payout": "elsewhere", **WHY}))
    waiting(office.dealer.post("/logins", json={"name": "back-door", "accounts": [number], **WHY}))
    waiting(office.admin.post("/tokens", json={"login": name}))
    assert ok(move(office.dealer, number, "withdrawals", 5))["operations"][0]["comment"] == "DE02 1203"
    approval = waiting(move(office.dealer, number, "withdrawals", 5, destination="elsewhere"))
    seen = ok(office.second.get(f"/approvals/{approval}"))
    assert [row["amount"] for row in seen["movements"]] == ["-5.00", "50000.00"]
    assert [change["what"] for change in seen["changes"]] == [f"password of login {name}", "e-mail address"]
    shown = office.run("approvals", "show", approval).output
    assert all(words in shown for words in ("49995.00", "thief@example.com", "payout details"))
    assert not re.search(f"argon2|{answer.json()['password']}", logs_of(office))


def turn_on(http):
    maker = pyotp.TOTP(ok(http.post("/me/two-factor", json={"password": PASSWORD}))["secret"])
    first = maker.now()
    return maker, first, ok(http.post("/me/two-factor/confirm", json={"code": first}))["recovery_codes"]


def log_in(office, name, code="", password=PASSWORD):
    return office.http().post("/login", json={"login": name, "password": password, "code": code})


def test_a_code_is_good_for_one_step_either_way():
    secret = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ"  # RFC 6238 gives 07081804 for it at 1111111109 s
    then = 1_111_111_109 * SECOND
    found = [step_of(secret, "081804", then + steps * STEP) for steps in range(-2, 3)]
    assert found == [None, *[then // STEP] * 3, None]
    assert step_of(secret, "ø81804", then) is None


def test_a_code_works_once_and_guesses_are_throttled(office):
    name, _ = new_client(office)
    http, other = office.log_in(name), office.log_in(name)
    maker, first, recovery = turn_on(http)
    assert [each.get("/me").status_code for each in (http, other)] == [200, 401]
    assert refused(log_in(office, name), 401) == "code_needed"
    assert refused(log_in(office, name, recovery[0], "not the password"), 401) == "wrong_password"
    assert refused(log_in(office, name, first), 401) == "wrong_code"
    for code in (maker.generate_otp(clock.now() // STEP + 1), recovery[0].upper()):
        assert [log_in(office, name, code).status_code for _ in range(2)] == [200, 401]
    assert [log_in(office, name, code).status_code for code in ("0", "0", recovery[1])] == [401, 401, 429]
    assert not re.search("|".join([maker.secret, *recovery]), logs_of(office))
    ok(decide(office.second, waiting(office.dealer.post(f"/logins/{name}/two-factor/remove", json=WHY))))
    ok(office.dealer.post(f"/logins/{name}/two-factor/remove", json=WHY))
    ok(log_in(office, name))


def test_a_link_sets_a_password_once_and_keeps_the_second_factor(office):
    name, number = new_client(office)
    session = office.log_in(name)
    *_, recovery = turn_on(session)
    asked = [
        office.http().post("/password-reset", json={"login": login}, headers={"Host": "evil.example"})
        for login in ("nobody", "dealer", name)
    ]
    assert {(answer.status_code, answer.text) for answer in asked} == {(200, '{"outcome":"done"}')}
    [text] = mail_to(office, f"{name}@example.com", "link=")
    [link] = re.findall(r"^https://trade\.example\.com/#/reset\?link=(\S+)", text, re.MULTILINE)

    def reset(**more):
        return office.http().post("/password-reset/confirm", json={"link": link, "password": OWN_PASSWORD, **more})

    assert refused(reset(), 403) == "code_needed"
    assert refused(reset(link="made-up", code=recovery[0]), 403) == "link_ended"
    ok(reset(code=recovery[0]))
    assert refused(reset(code=recovery[1]), 403) == "link_ended"
    assert session.get("/me").status_code == 401
    assert refused(log_in(office, name, password=OWN_PASSWORD), 401) == "code_needed"
    assert link not in logs_of(office) + office.dealer.get(f"/accounts/{number}/mail").text


def test_an_imported_positions_profit_counts_as_money(office):
    lists = {
        "accounts.csv": "Login;Name;Currency;Balance\n8100000001;A;USD;0.00\n",
        "trades.csv": "Order;Login;Time;Type;Symbol;Lots;Price\n9;8100000001;2023.11.14 09:30;buy;EURUSD;1;1.00000\n",
    }
    files = [{"name": name, "content": b64encode(text.encode()).decode()} for name, text in lists.items()]
    body = {"files": files, "type": "market", "hedged": {"*": "none"}}
    office.quote("EURUSD", "1.10000", "1.10020")
    clerk = {"name": "mover", "role": "dealer", "permissions": ["clients", "money"], "password": PASSWORD, **WHY}
    ok(office.admin.post("/logins", json=clerk))
    assert "permission for dealing" in office.log_in("mover").post("/metatrader/import", json=body).text
    approval = waiting(office.dealer.post("/metatrader/import", json=body))
    assert refused(office.dealer.get("/accounts/8100000001"), 404) == "not_found"
    ok(office.second.post(f"/approvals/{approval}/approve", json=WHY))
    office.quote("EURUSD", "1.10010", "1.10030")
    assert ok(office.dealer.post("/metatrader/import", json=body))["accounts"][0]["positions"] == 1
    office.quote("EURUSD", "1.10000", "1.10020")


def test_it_all_survives_a_restart_which_requires_a_factor_of_the_staff(office):
    (name, number), maker = new_client(office), office.log_in_as("maker", "admin")
    ok(maker.post("/logins", json={"name": "made", "role": "dealer", "permissions": ["money"], **WHY}))
    ok(maker.post("/logins/made/password", json={"password": PASSWORD, **WHY}))
    made = office.log_in("made")
    _, used, _ = turn_on(made)
    ok(move(maker, number, "deposits", 800))
    approval = waiting(move(maker, number, "deposits", 800))
    for _ in range(25):  # so that a snapshot comes after it all
        ok(maker.patch(f"/clients/{name}", json={"phone": "1", **WHY}))
    settings = office.desk.settings.source
    settings.write_text("web.require_two_factor_of_staff = true\n" + settings.read_text())
    office.restart()
    wait_for(lambda: made.get("/me").is_success)
    assert ok(made.get("/me"))["permissions"] == ["money"]
    assert refused(log_in(office, "made", used), 401) == "wrong_code"
    assert "maker made the login made" in decide(made, approval).json()["message"]
    waiting(move(made, number, "deposits", 800))
    assert refused(decide(office.second, approval), 403) == "two_factor_required"
    assert refused(office.second.post("/tokens", json={}), 403) == "two_factor_required"
    turn_on(office.second)
    ok(decide(office.second, approval))
    assert ok(office.log_in(name).get(f"/accounts/{number}"))["balance"] == "1600.00"
