"""What clients are told and shown: news of instruments, the calendar, their journal, and archived accounts."""

import datetime as dt
import re

import pytest

from dealdesk_common.base.topology import ACCOUNTS_PER_SHARD
from tests.support.desks import TERMS
from tests.support.office import PASSWORD, keyed, letters, ok, refused, running_office
from tests.support.waiting import wait_for

MORE_TERMS = """
instruments.ACME = { quote = "USD", digits = 2, contract_size = 1, min_lots = 1, lot_step = 1, markup = 7 }
types.secret = { extends = "paladin", instruments.ACME = { swap_long = -1 } }
"""
WHY = {"why": "a test"}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    settings = 'shards = 2\nweb.public_types = ["market", "instant"]'
    with running_office(tmp_path_factory.mktemp("news"), settings=settings, terms=TERMS + MORE_TERMS) as running:
        running.quote("EURUSD", "1.10000", "1.10020")
        running.quote("ACME", "100.00", "100.10")
        yield running


def in_days(days):
    return f"{dt.datetime.now(dt.UTC) + dt.timedelta(days):%Y-%m-%dT%H:%M}"


def public(office, **query):
    return office.http().get(f"{office.url}/public/specifications.json", params=query)


def test_what_is_scheduled_is_mailed_once_in_every_shard_and_shown_to_the_public(office):
    near, far = office.new_client()[0], ACCOUNTS_PER_SHARD + 1
    office.desk.open_account(far)
    dividend = {"symbol": "ACME", "long": "0.5", "short": "0.6", "effective": in_days(2), **WHY}
    ok(office.dealer.post("/dividends", json=dividend, headers=keyed()))
    acme = {"swap_short": -2, "markup": 9, "hours": ["Mon-Fri 08:00-16:30"]}
    patch = {"instruments": {"ACME": acme}, "types": {"secret": {"stop_out_level": 7}}}
    ok(office.dealer.patch("/terms", json={"patch": patch, "effective": in_days(3), **WHY}))

    def told(number, kind="market"):
        return "\n".join(letter["text"] for letter in letters(office.dealer, number, kind))

    for number in (near, far):
        wait_for(lambda number=number: "ACME swap short: -2" in told(number))
        assert told(number).count("ACME dividend: longs are paid 0.5 and shorts are charged 0.6 USD a unit") == 1
        assert "Mon-Fri 08:00-16:30" in told(number, "terms")

    answer = public(office)
    assert answer.headers["access-control-allow-origin"] == "*"
    assert [entry["text"][:14] for entry in ok(answer)["calendar"]] == [
        "dividend: long",
        "hours: Mon-Fri",
        "swap short: -2",
    ]
    assert not re.search('markup|secret|spike|"hedging":', answer.text)
    assert public(office, type="secret").text == public(office, type="unheard-of").text
    assert refused(public(office, type="secret"), 404)
    assert "stop out level: 7" in office.run("market", "list-calendar", "--type", "secret").output

    for each in office.json("market", "list-scheduled"):
        office.json("market", "unschedule", each["id"], "--why", "a slip")
    assert ok(public(office))["calendar"] == []
    wait_for(lambda: told(far).count("ACME swap short: -2") == 2)


def test_the_journal_has_the_clients_own_requests_and_no_dealers(office):
    number, client = office.new_client()
    order = {"symbol": "EURUSD", "side": "sell", "lots": "0.1"}
    ticket = ok(client.post(f"/accounts/{number}/positions", json=order))["ticket"]
    assert refused(client.post(f"/accounts/{number}/positions", json=order | {"lots": 90})) == "not_enough_money"
    office.json("money", "deposit", number, 5, "--why", "a private remark")
    rows = ok(client.get(f"/accounts/{number}/journal"))["items"]
    assert [(row["request"], row["outcome"], row["ticket"], row["detail"]) for row in rows] == [
        ("sell 90 EURUSD", "not_enough_money", None, ""),
        ("sell 0.1 EURUSD", "done", ticket, "sell 0.1 at 1.10000"),
    ]
    assert office.json("accounts", "journal", number) == rows


def test_an_archived_client_is_told_and_can_ask_to_be_restored(office):
    number, client = office.new_client()
    assert refused(client.post(f"/accounts/{number}/restore-request")) == "not_allowed"
    office.json("accounts", "archive", number, "--why", "idle")
    asking = {"login": f"client{number}", "password": PASSWORD, "ask_to_restore": True}

    def waiting():
        return [account["number"] for account in office.json("accounts", "list", "--having", "restore_asked")]

    assert refused(office.http().post("/login", json=asking | {"password": "not this one"}), 401)
    assert office.http().post("/login", json=asking | {"ask_to_restore": False}).json()["archived"]
    assert waiting() == []
    for answer in ("refuse-restore", "restore"):
        for _ in range(2):
            asked = office.http().post("/login", json=asking)
            assert (asked.status_code, "token" in asked.text, waiting()) == (202, False, [number])
        office.json("accounts", answer, number, "--why", "papers")
        assert waiting() == []
    client = office.log_in(f"client{number}")
    subjects = [f"Account {number} {state}" for state in ("is restored", "stays archived", "is archived")]
    wait_for(lambda: [letter["subject"] for letter in letters(client, number, "archive")] == subjects)


def test_holidays_add_up_and_the_exported_terms_change_nothing(office, tmp_path):
    def facts():
        return office.desk.line.book().facts

    def dates():
        return [str(day.date) for day in facts().terms.instruments["USDJPY"].holidays]

    def run(*words):
        result = office.run(*words)
        assert result.exit_code == 0, result.output
        office.catch_up()
        return result.output

    key, why = "instruments.USDJPY.holidays", ("--why", "a test")
    run("market", "change", f"{key}=2140-01-01", f"{key}={{date=2140-01-02, closes=13:00:00}}", *why)
    run("market", "change", f"{key}=2140-01-03", *why)
    run("market", "add-holiday", "2140-01-04", "--all", "--opens", "10:00", *why)
    run("market", "remove-holiday", "2140-01-01", "USDJPY", *why)
    assert dates() == ["2140-01-02", "2140-01-03", "2140-01-04"]
    assert "is not a holiday of USDJPY" in office.run("market", "remove-holiday", "2140-01-01", "USDJPY", *why).output
    assert "so removes 2140-01-02, 2140-01-04" in run("market", "change", f"{key}=[2140-01-03]", *why)
    assert re.search(rf"{key}.*2140-01-03", run("terms", "diff"))
    assert ok(office.dealer.get("/terms/parents"))["secret"]["name"] == "paladin"

    # An edit of the file that waits for its notice must keep its date.
    file = office.desk.settings.terms
    run("market", "change", "types.secret.notice_days=7", *why)
    office.new_client(type="secret")
    (tmp_path / "edit").write_text(file.read_text().replace("swap_long = -1 }", "swap_long = -1 }, max_orders = 3"))
    (tmp_path / "edit").replace(file)
    wait_for(lambda: facts().filed.types["secret"].max_orders == 3)
    office.catch_up()
    before = facts()
    run("terms", "export", file)
    assert "is valid" in run("terms", "check")
    wait_for(lambda: facts().filed != before.filed)
    assert (facts().terms_seq, facts().scheduled) == (before.terms_seq, before.scheduled)
    office.catch_up()
    left = office.json("terms", "diff")
    assert [(item["path"][-1], item["live"], item["file"]) for item in left["items"]] == [("max_orders", None, 3)]
    assert (left["items"][0]["effective"] > 0, left["warning"]) == (True, None)
    file.write_text("not TOML")
    assert "cannot be loaded" in run("terms", "diff")
