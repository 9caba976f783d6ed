"""A desk with three months behind it starts, and mails what it owes through a real SMTP server."""

import csv
import datetime as dt
import random
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal
from email import message_from_bytes, policy
from itertools import accumulate, count

import psutil
import pytest
from aiosmtpd.controller import Controller

from dealdesk_audit_log.sql_store import open_store
from dealdesk_audit_log.store import chained
from dealdesk_back_office.clients.applications import Joining, enrolments
from dealdesk_back_office.clients.directory import Client
from dealdesk_back_office.mail.statement_mailing import periods_due
from dealdesk_common.base.times import DAY, HOUR, ONE_DAY, SECOND, instant
from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_common.state.book import Book
from dealdesk_proto import events as e
from dealdesk_proto import office as asks
from dealdesk_proto import trading
from dealdesk_proto.entries import entry_of
from dealdesk_proto.requests import Request
from dealdesk_proto.terms import Terms
from dealdesk_tools.offline import OfflineDesk
from tests.support.logs import some_records
from tests.support.office import ok, running_office
from tests.support.pictures import logo_png
from tests.support.tallies import totals_store
from tests.support.waiting import wait_for

TERMS = """
timezone = "Europe/Athens"
currencies = ["USD", "JPY"]
instruments.USDJPY = { base = "USD", quote = "JPY", digits = 3 }
types.accruing = { execution = "market" }
types.paying = { extends = "novotrend", rollover_time = 00:00:00 }
types.sleepy = { execution = "market", archive_after_idle_days = 60, archive_balance_below = { "*" = 20 } }

[instruments.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
swap_long = -6.5
swap_short = 1.25
commission_per_lot = 3
"""
ANN, BOB, IDLE, RICH, EXACT = range(1, 6)
TODAY = dt.datetime.now(dt.UTC).date()
MONTH_END = (TODAY - 40 * ONE_DAY).replace(day=1) + 31 * ONE_DAY
MONTH_END -= MONTH_END.day * ONE_DAY
MONDAY = MONTH_END - (MONTH_END.weekday() + 56) * ONE_DAY
DAYS = [MONTH_END + offset * ONE_DAY for offset in range(-5, 5)]


class Past:
    """The log of those months, made by the real rules."""

    def __init__(self, folder):
        (folder / "terms.toml").write_text(TERMS)
        self.records, self._ids = [], count()
        self._desk = OfflineDesk(self.records.append)
        self.zone = None
        self._now = instant(MONDAY, dt.UTC)
        self._ask(0, asks.FileTerms(TermsFile(folder / "terms.toml").load()))
        self.zone = self._desk.book.market.zone
        self._enrol()
        self._trade_by_the_book()
        self._trade_at_random()
        store = open_store(Settings(data=folder), 0)
        with closing(store.database):
            entries, head = list(map(entry_of, self.records)), store.head()
            store.append(
                head, entries, list(accumulate((entry.body for entry in entries), chained, initial=head.hash))[1:]
            )

    def _ask(self, account, action):
        self._now += SECOND
        return self._desk.request(Request(f"past:{next(self._ids)}", account, action, self._now, "dealer"))

    def _quote(self, bid):
        self._desk.quote("EURUSD", self._now, bid, bid + Decimal("0.0002"))
        self._desk.quote("USDJPY", self._now, Decimal("150.000"), Decimal("150.020"))

    def _enrol(self):
        def joining(number, name, email, kind, currency, deposit):
            return Joining(
                Client(str(number), name, email),
                (asks.NewAccount(number, kind, currency, 100, name, Decimal(deposit)),),
            )

        clients = [
            joining(ANN, "<b>Ann</b>", "ann@example.com", "accruing", "USD", 50_000),
            joining(BOB, "Bob", "unknown@example.com", "paying", "JPY", 9_000_000),
            joining(IDLE, "Idle", "", "sleepy", "USD", 19),
            joining(RICH, "Rich", "", "sleepy", "USD", 20),
            joining(EXACT, "Exact", "", "accruing", "USD", 10_000),
        ]
        self._ask(0, enrolments(clients)[0][1])

    def _trade_by_the_book(self):
        self._quote(Decimal("1.10000"))
        ticket = self._ask(EXACT, trading.Open("EURUSD", "buy", Decimal(1))).events[0].deal.ticket
        self._quote(Decimal("1.10100"))
        self._now = instant(MONDAY, self.zone, dt.time(23, 59, 30))
        self._ask(EXACT, trading.Close(ticket))

    def _trade_at_random(self):
        dice, accounts = random.Random(7), self._desk.book.accounts
        for day in DAYS:
            for hour in (1, 9, 15, 23.99):
                self._now = instant(day, self.zone) + int(hour * HOUR)
                self._quote(Decimal(dice.randrange(109_000, 111_000)) / 100_000)
                for number in (ANN, BOB):
                    lots, ticket = Decimal(dice.randrange(2, 99)) / 100, min(accounts[number].positions, default=0)
                    actions = [
                        trading.Open("EURUSD", dice.choice(["buy", "sell"]), lots),
                        trading.Close(ticket, dice.choice([None, Decimal("0.01")])),
                        trading.CloseAllBy("EURUSD"),
                        trading.Place("EURUSD", "buy_limit", lots, Decimal("1.093"), expires=self._now + DAY),
                        asks.Deposit(Decimal(7)),
                        asks.Credit(Decimal(5)),
                    ]
                    for action in dice.sample(actions, 3):
                        self._ask(number, action)
        for number in (ANN, BOB):
            for ticket in list(accounts[number].positions):
                self._ask(number, trading.Close(ticket))


class Inbox:
    def __init__(self):
        self.messages = []
        self.knows_everyone = False

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("unknown") and not self.knows_everyone:
            return "550 no such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.messages.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    folder = tmp_path_factory.mktemp("old")
    past = Past(folder)
    (folder / "logo.png").write_bytes(logo_png())
    with running_office(
        folder,
        settings=lambda base: f"logo = 'logo.png'\nmail = {{ host = '127.0.0.1', port = {base + 9} }}",
        terms=TERMS,
    ) as office:
        office.past = past
        yield office


def statement(office, number, period):
    return ok(office.dealer.get(f"/accounts/{number}/statements/{period}"))


def test_a_day_ends_at_the_rollover(old):
    monday, tuesday = (statement(old, EXACT, day) for day in (MONDAY, MONDAY + ONE_DAY))
    assert monday["totals"] == {"commission": "-3.00", "deposit": "10000.00"}
    assert (monday["closing_balance"], monday["floating"], monday["equity"]) == ("9997.00", "80.00", "10077.00")
    assert tuesday["totals"] == {"commission": "-3.00", "profit": "80.00", "swap": "-6.50"}
    assert (tuesday["opening_balance"], tuesday["equity"], tuesday["positions"]) == ("9997.00", "10067.50", [])
    assert "10067.50" in old.run("statements", "show", EXACT, MONDAY + ONE_DAY).output


@pytest.mark.parametrize("number", [ANN, BOB])
def test_days_and_months_add_up_and_agree_with_what_execution_fixed(old, number):
    events = [event for record in old.past.records if record.account == number for event in record.events]
    fixed = {event.day: event for event in events if isinstance(event, e.DayClosed)}
    days = [statement(old, number, day) for day in (DAYS[0] - ONE_DAY, *DAYS, DAYS[-1] + ONE_DAY)]
    months = [statement(old, number, f"{day:%Y-%m}") for day in (DAYS[0], DAYS[-1])]
    assert len(fixed) > 3
    for run in (days, months):
        assert [each["opening_balance"] for each in run[1:]] == [each["closing_balance"] for each in run[:-1]]
        assert run[-1]["closing_balance"] == ok(old.dealer.get(f"/accounts/{number}"))["balance"]
    assert [o for day in days for o in day["operations"]] == [o for month in months for o in month["operations"]]
    for each in (*days, *months):
        text = old.dealer.get(f"/accounts/{number}/statements/{each['period']}?format=csv").content.decode("utf-8-sig")
        rows = list(csv.DictReader(text.splitlines()))
        sums = {row["kind"]: Decimal(row["total"]) for row in rows if row["section"] == "summary"}
        moved = sum(Decimal(row["amount"]) for row in rows if row["section"] == "balance")
        dealt = sum(Decimal(row["profit"] or 0) for row in rows if row["section"] == "deals")
        held = sum(Decimal(row["profit"]) + Decimal(row["swap"]) for row in rows if row["section"] == "open_positions")
        assert (sums["opening_balance"] + moved, dealt) == (sums["closing_balance"], sums.get("profit", 0))
        assert sums["closing_balance"] + sums["closing_credit"] + held == sums["equity"]
        if closed := fixed.get(each["period"]):
            assert (sums["closing_balance"], sums["equity"]) == (closed.balance, closed.equity)


def report(office, name, **query):
    """Waits while the totals are being built."""
    path, query = f"/reports/{name}", {"first": str(MONDAY), "last": str(DAYS[-1]), **query}
    return wait_for(lambda: (answer := office.dealer.get(path, params=query)).is_success and answer.json())


def test_the_reports_days_are_the_statements_days(old):
    for day in DAYS[2:6]:
        each = [statement(old, number, day) for number in (ANN, BOB, IDLE, RICH, EXACT)]
        rows = report(old, "client-money", first=str(day), last=str(day))["rows"]
        assert [row["currency"] for row in rows] == ["JPY", "USD"]
        for row in rows:
            own = [made for made in each if made["currency"] == row["currency"]]
            for ours, theirs in (
                ("balance", "closing_balance"),
                ("floating", "floating"),
                ("credit", "closing_credit"),
            ):
                assert Decimal(row[ours]) == sum(Decimal(made[theirs]) for made in own), (day, ours)


def test_the_reports_totals_outlive_their_process_a_lost_day_and_a_restore(old):
    expected = report(old, "profit")["rows"]
    assert sum(row["total"] != "0.00" for row in expected) >= len(DAYS)
    store = totals_store(old.desk.settings.data)

    def reporter():
        [child] = psutil.Process(old.desk.supervisor.children[BACK_OFFICE].pid).children()
        return child

    reporter().kill()
    assert report(old, "profit")["rows"] == expected
    with closing(sqlite3.connect(old.desk.settings.data / "reports.db", timeout=60)) as database, database:
        assert database.execute("UPDATE days SET body = x'01' WHERE day = ?", [str(DAYS[1])]).rowcount
    assert report(old, "profit")["rows"] == expected
    assert "being built" in old.run("reports", "rebuild").output
    assert report(old, "profit")["rows"] == expected

    # After a restore, the totals are of records that the log no longer has.
    process = reporter()
    process.suspend()
    other = store.emptied()
    for record in some_records():
        other.take(entry_of(record).body)
    store.save(other)
    process.kill()
    assert report(old, "profit")["rows"] == expected


def test_mail_waits_for_the_server_and_is_sent_once(old):
    def mail(number):
        return ok(old.dealer.get(f"/accounts/{number}/mail", params={"limit": 1000}))["items"]

    last_month = f"{dt.datetime.now(old.past.zone).date().replace(day=1) - ONE_DAY:%Y-%m}"
    wait_for(lambda: last_month in [letter["period"] for letter in mail(ANN)], seconds=120)
    assert {letter["delivery"] for letter in mail(ANN)} == {"waiting"}
    inbox = Inbox()
    server = Controller(inbox, "127.0.0.1", old.desk.settings.mail.port, ready_timeout=30, server_hostname="localhost")
    server.start()
    try:
        for subject in ("After a restart", "=?utf-8?q?a=0D=0ABcc:_x@example.com?="):
            old.restart()
            old.json("mail", "send", subject, "text", "--account", ANN, "--why", "a test")
            wait_for(lambda subject=subject: subject in [letter["subject"] for letter in mail(ANN)])
            wait_for(lambda: {each["delivery"] for each in old.json("mail", "undelivered")} == {"refused"})
        first, *others = old.json("mail", "undelivered")
        assert first["why"] == "550 no such user"
        assert old.run("mail", "resend", "--why", "a test").exit_code == 2
        one = ("--account", first["account"], "--letter", first["id"], "--why", "the mailbox is open now")
        inbox.knows_everyone = True
        assert old.json("mail", "resend", *one) == {"letters": 1}
        wait_for(lambda: old.json("mail", "undelivered") == others)
        assert inbox.messages.pop()["To"] == first["address"]
        assert "no undelivered letter" in old.run("mail", "resend", *one).output
    finally:
        server.stop()
    subjects = Counter(message["Subject"] for message in inbox.messages)
    assert (len(subjects), set(subjects.values())) == (len(mail(ANN)), {1})
    assert not any(message["Bcc"] for message in inbox.messages)
    assert all(f"Daily confirmation for {day}, account 1" in subjects for day in DAYS)
    assert {letter["kind"] for letter in mail(RICH)} == {"confirmation", "statement"}
    assert [letter["period"] for letter in mail(RICH) if letter["kind"] == "confirmation"] == [str(MONDAY)]
    [message] = [m for m in inbox.messages if m["Subject"] == f"Monthly statement for {MONTH_END:%Y-%m}, account 1"]
    path = f"/accounts/{ANN}/statements/{MONTH_END:%Y-%m}"
    assert next(message.iter_attachments()).get_payload(decode=True) == old.dealer.get(f"{path}?format=csv").content
    page = message.get_body(["html"]).get_content()
    equity = f"{Decimal(ok(old.dealer.get(path))['equity']):,f}"
    assert ("&lt;b&gt;Ann" in page, "<b>" in page, equity in page) == (True, False, True)
    [logo] = [part for part in message.walk() if part.get_content_type() == "image/png"]
    assert (logo.get_content(), f'src="cid:{logo["Content-ID"][1:-1]}"' in page) == (logo_png(), True)


def test_an_idle_account_with_little_money_is_archived(old):
    wait_for(lambda: [a["number"] for a in old.json("accounts", "list", "--status", "archived")] == [IDLE])
    assert old.json("accounts", "restore", IDLE, "--why", "asked")["balance"] == "19.00"
    assert old.json("accounts", "archive-idle") == []


def test_old_history_shows_only_when_asked_for(old):
    path, later = f"/accounts/{EXACT}/history", {"until": str(MONDAY + 100 * ONE_DAY)}
    assert ok(old.dealer.get(path, params=later))["items"] == []
    assert len(ok(old.dealer.get(path, params=later | {"since": 0}))["items"]) == 3


@pytest.mark.parametrize(
    ("today", "due"),
    [
        ("2024-05-31", ["2024-05-30"]),
        ("2024-06-01", ["2024-05-30", "2024-05"]),
        ("2024-06-03", ["2024-05-30", "2024-05"]),
        ("2024-06-04", ["2024-05-30", "2024-05-31", "2024-05", "2024-06-01", "2024-06-02", "2024-06-03"]),
    ],
)
def test_a_confirmation_waits_for_a_working_day_and_a_statement_does_not(today, due):
    book, today = Book(0), dt.date.fromisoformat(today)
    book.facts.terms, book.facts.day_ended = Terms(non_working_days=(dt.date(2024, 6, 3),)), str(today - ONE_DAY)
    assert [period.name for period in periods_due(book, dt.date(2024, 5, 29), today)] == due


def test_an_old_nights_swaps_are_reversed_to_the_cent_for_positions_closed_since(old):
    def balances():
        return Counter({n: Decimal(ok(old.dealer.get(f"/accounts/{n}"))["balance"]) for n in (ANN, BOB)})

    swaps = [(r.account, event) for r in old.past.records for event in r.events if isinstance(event, e.SwapCharged)]
    day, before, expected = swaps[-1][1].day, balances(), balances()
    for number, swap in swaps:
        expected[number] -= swap.amount if swap.day == day else 0
    for job in old.json("market", "list-booked", "--limit", 0):
        if day in job["words"]:
            assert (
                "booked nothing"
                in old.run("market", "reverse", job["record"], "--symbol", "USDJPY", "--preview").output
            )
            old.run("market", "reverse", job["record"], "--symbol", "EURUSD", "--why", "a mistyped swap")
    assert before != balances() == expected
