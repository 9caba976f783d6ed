"""Clients, their accounts, and importing a list."""

import csv
import stat
from decimal import Decimal

import pytest

from dealdesk_back_office.clients.applications import Joining
from dealdesk_back_office.clients.directory import DRAFTS_A_NOTE, Client, as_drafts
from dealdesk_back_office.clients.registrar import fingerprint_of
from dealdesk_back_office.second_person import matters
from dealdesk_common.base.topology import shard_of_ticket
from dealdesk_common.runtime import clock
from dealdesk_proto.office import Enrol, NewAccount, Reserve
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open
from tests.support.office import keyed, ok, refused
from tests.support.waiting import wait_for

WHY = ("--why", "a test")
LIST = """\
Clients of the old server

Full Name;E-mail;Login;Account No;Group;Currency;Leverage;Balance;Password
Иванов Иван;ivan@example.com;ivan;600001;MARKET;usd;1:30;1 234,50;
;;;;;;;;
Иванов Иван;;ivan;600002;instant;EUR;200;0;
"=Smith; [red]J";;;;market;;;10,5;long enough
"""


def count(office):
    return ok(office.dealer.get("/accounts", params={"limit": 1}))["total"]


def test_a_list_is_tried_then_imported_once(office, tmp_path):
    file, passwords, before = tmp_path / "clients.csv", tmp_path / "passwords.csv", count(office)
    file.write_bytes(LIST.replace("\n", "\r\n").encode("cp1251"))
    tried = office.run("clients", "import", file, "--dry-run").output
    assert "would import 2 clients and 3 accounts, with deposits of 1245.00 USD, 0.00 EUR" in tried
    assert "[red]J" in tried
    assert count(office) == before
    imported = office.json("clients", "import", file, "--passwords", passwords)["accounts"]
    assert stat.S_IMODE(passwords.stat().st_mode) == 0o600
    made = next(csv.DictReader(passwords.read_text("utf-8-sig").splitlines()))
    accounts = ok(office.log_in("ivan", made["password"]).get("/accounts"))["items"]
    assert [(a["name"], a["type"], a["leverage"], a["balance"]) for a in accounts] == [
        ("Иванов Иван", "market", 30, "1234.50"),
        ("Иванов Иван", "instant", 200, "0.00"),
    ]
    smith = office.log_in(imported[2]["login"], "long enough")
    assert "'=Smith" in smith.get(f"/accounts/{imported[2]['number']}/statements/today?format=csv").text
    file.write_text(LIST, "utf-16")
    assert "has been imported before" in office.run("clients", "import", file).output
    assert count(office) == before + 3
    assert [a["number"] for a in office.json("accounts", "list", "ИВАНОВ")] == [600_001, 600_002]


def test_a_managers_list_keeps_its_numbers_credit_and_debts(office):
    text = "Login;Name;Group;Balance;Credit\n640007;A;market;900.00;150.00\n640.003;B;market;-12.34;0.00\n"
    assert "credit: -150.00 is not" in office.dealer.post("/clients/import", content=text.replace("150", "-150")).text
    assert "640007 is also on line 2" in office.dealer.post("/clients/import", content=text + "640007;A;market").text
    assert ok(office.dealer.post("/clients/import", content=text))["credit"] == {"USD": "150.00"}
    accounts = [ok(office.dealer.get(f"/accounts/{number}")) for number in (640_007, 640_003)]
    assert [(a["balance"], a["credit"], a["equity"]) for a in accounts] == [
        ("900.00", "150.00", "1050.00"),
        ("-12.34", "0.00", "-12.34"),
    ]


def test_a_leverage_may_be_a_fraction_and_a_whole_one_stays_an_integer(office):
    text = "Account;Name;Group;Leverage\n640011;A;market;1:33.3\n640012;B;market;33,3\n640013;C;market;50.0\n"
    assert "leverage: from 1 to" in office.dealer.post("/clients/import", content=text + "640014;D;market;0.5").text
    ok(office.dealer.post("/clients/import", content=text))

    def leverages():
        return [ok(office.dealer.get(f"/accounts/{number}"))["leverage"] for number in (640_011, 640_012, 640_013)]

    assert leverages() == ["33.3", "33.3", 50]
    office.json("accounts", "change-leverage", 640_011, "66.60", *WHY)
    ok(office.dealer.post("/accounts/640012/leverage", json={"leverage": 12.5, "why": "a test"}))
    wait_for(lambda: leverages() == ["66.6", "12.5", 50])


def test_credit_and_debts_add_to_the_sum_that_needs_a_second_person():
    owing = NewAccount(1, "market", "USD", 100, "A", Decimal(-700))
    funded = NewAccount(2, "market", "USD", 100, "A", Decimal(700), Decimal(50))
    assert matters.opening([Joining(Client("", "A"), (owing, funded))]).sums == {"USD": 1450}


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("B,,,610001,market,1", "line 3, account: 610001 is also on line 2"),
        ("B,,,,markt,1", "line 3, type: this desk has no 'markt'; the nearest is market"),
        ("B,,,,market,0.001", "line 3, deposit: 0.001 is not"),
        ("B,,,,market,lots", "line 3, deposit: 'lots' is not a number"),
        ("B,a@b c,,,market,1", "line 3, email"),
        ("B,,admin,,market,1", "line 3, login: admin exists already"),
        ("B,,a,,market,1", "line 3, name: an earlier row of login a has 'A'"),
        ("A,,A,,market,1", "line 3, login: an earlier row has 'a'"),
        ("A,,a.,,market,1", "line 3, login: an earlier row has 'a'"),
        ("Total:,,,,market,5", "line 3, name: this looks like a row of totals"),
        ("-----,,,,,", "line 3, name: has no letter or digit"),
        (",,,,market,1", "line 3, name: missing"),
        ("B,,,20610001000,market,1", "line 3, account: a number is 1 or more, with up to ten digits"),
    ],
)
def test_one_bad_row_imports_nothing(office, row, words):
    before, text = count(office), f"name,email,login,account,type,deposit\nA,,a,610001,market,5\n{row}\n"
    answer = office.dealer.post("/clients/import", content=text.encode())
    assert (refused(answer, 422), words in answer.json()["message"], count(office)) == ("invalid", True, before), (
        answer.text
    )


def test_other_columns_are_ignored_unless_they_look_misspelt(office):
    def imported(text):
        return office.dealer.post("/clients/import", params={"type": "market"}, content=text.encode())

    assert "is the column Deposits meant as deposit?" in imported("Name,Deposits\nA,5").json()["message"]
    first = "Name,Email,Salesman\nEve,eve@example.com,X\n"
    assert ok(imported(first))["ignored_columns"] == ["Salesman"]
    assert "line 2, name: client" in imported(f"{first}Fay,,X").json()["message"]


def test_adding_a_client_again_with_its_key_opens_nothing_more(office):
    body = {"name": "Once", "accounts": [{"type": "market", "deposit": 5}], "why": "signed"}
    first, before = ok(office.dealer.post("/clients", json=body, headers=keyed("once"))), count(office)
    again = ok(office.dealer.post("/clients", json=body, headers=keyed("once")))
    assert (again, count(office)) == (first | {"password": None}, before)
    assert (
        refused(office.dealer.post("/clients", json=body | {"name": "Other"}, headers=keyed("once"))) == "duplicate_id"
    )
    office.json("clients", "change", first["id"], "--phone", "+1 555", "--comment", "slow payer", *WHY)
    own = ok(office.log_in(first["id"], first["password"]).get(f"/clients/{first['id']}"))
    assert (own["phone"], own["comment"]) == ("+1 555", "")


def test_an_account_is_blocked_archived_and_restored(office):
    office.quote("EURUSD", "1.10000", "1.10020")
    number, client = office.new_client()
    buy = {"symbol": "EURUSD", "side": "buy", "lots": 1}
    ticket = ok(client.post(f"/accounts/{number}/positions", json=buy))["ticket"]
    assert "Close the open positions first" in office.run("accounts", "archive", number, *WHY).output
    for verb, reason in (("block", "blocked"), ("close-only", "close_only")):
        office.json("accounts", verb, number, *WHY)
        assert refused(client.post(f"/accounts/{number}/positions", json=buy)) == reason
    ok(client.post(f"/accounts/{number}/positions/{ticket}/close"))
    office.json("accounts", "archive", number, *WHY)
    assert client.get("/me").status_code == 401
    office.json("accounts", "restore", number, *WHY)
    assert ok(office.log_in(f"client{number}").get(f"/accounts/{number}"))["balance"] == "9980.00"


def test_pages_of_the_log_cover_every_shard_once(office):
    office.desk.open_account(10_620_001)
    for order in ("oldest", "newest"):
        found, cursor = [], ""
        while cursor is not None:
            page = ok(office.dealer.get("/log", params={"limit": 37, "order": order, "cursor": cursor}))
            found, cursor = found + page["items"], page["next"]
        for shard in (0, 1):
            seqs = [record["seq"] for record in found if record["shard"] == shard]
            assert seqs == sorted(range(1, len(seqs) + 1), reverse=order == "newest") != []


def test_an_enrolment_that_was_cut_off_between_two_shards_is_finished_by_its_key(office):
    account = NewAccount(10_630_001, "market", "USD", 100, "Half", Decimal("5.00"))
    fingerprint = fingerprint_of([Joining(Client("", "Half"), (account,))])
    first_half = Request("desk:half", 0, Enrol((account,)), clock.now(), "dealer", context=fingerprint)
    office.desk.line.submit(first_half, shard=1)
    made = office.json(
        "clients", "add", "Half", "--type", "market", "--deposit", 5, "--number", 10_630_001, "--key", "half"
    )
    assert ok(office.log_in(made["id"], made["password"]).get("/accounts/10630001"))["balance"] == "5.00"


@pytest.mark.parametrize(("number", "shard"), [(9_876_543_210, 1), (650_001, 1), (10_650_001, 0), (51_230_001, 0)])
def test_any_number_may_live_in_any_shard_and_in_only_one(office, number, shard):
    text = f"name,account,type,deposit\nFar {number},{number},market,1000\n"
    [made] = ok(office.dealer.post("/clients/import", content=text, params={"shard": shard}))["accounts"]
    assert number in office.desk.line.book(shard).accounts
    again = office.dealer.post("/clients/import", content=text.replace("Far", "Near"), params={"shard": 1 - shard})
    assert f"{number} exists already" in again.text
    # A request that was already on its way meets the directory.
    late = Enrol((NewAccount(number, "market", "USD", 100),)) if shard else Reserve((number,), 1)
    assert "shard" in office.desk.ask(0, late, "dealer", shard=0).detail

    client = office.log_in(made["login"], made["password"])
    office.quote("EURUSD", "1.10000", "1.10020")
    ticket = office.desk.ask(number, Open("EURUSD", "buy", Decimal("0.01"))).events[0].position.ticket
    assert shard_of_ticket(ticket) == shard
    office.catch_up()
    assert ok(client.get(f"/accounts/{number}/statements/today"))["positions"][0]["ticket"] == ticket

    source, _ = office.new_client()
    body = {"target": number, "amount": "25", "why": "a test"}
    ok(office.dealer.post(f"/accounts/{source}/transfers", json=body, headers=keyed()))
    wait_for(lambda: office.desk.account(number).balance == 1025)
    office.desk.ask(number, Close(ticket))


def test_a_long_lists_details_count_only_once_its_accounts_open(office):
    abandoned, _ = as_drafts([Client("listed-ghost", "Ghost").as_note()], "cut short")
    office.desk.ask(0, abandoned[0], "dealer")
    rows = [f"listed-{n},Клиент {n},c{n}@example.com,market,USD" for n in range(DRAFTS_A_NOTE + 1)]
    text = "\n".join(["login,name,email,type,currency", *rows])
    assert ok(office.admin.post("/clients/import", content=text.encode()))["clients"] == len(rows)
    ok(office.admin.patch("/clients/listed-0", json={"email": "new@example.com", "why": "asked"}))

    def emails():
        return [office.admin.get(f"/clients/listed-{n}").json().get("email") for n in (0, DRAFTS_A_NOTE, "ghost")]

    assert emails() == ["new@example.com", f"c{DRAFTS_A_NOTE}@example.com", None]
    office.restart()
    assert emails() == ["new@example.com", f"c{DRAFTS_A_NOTE}@example.com", None]
