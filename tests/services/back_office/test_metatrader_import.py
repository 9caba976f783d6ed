"""Moving from MetaTrader, with made-up lists as a manager saves them."""

import csv
import datetime as dt
from decimal import Decimal

import pytest

from dealdesk_back_office.clients.metatrader import Choices, plan_move
from dealdesk_back_office.clients.move_review import review
from dealdesk_back_office.clients.registrar import fingerprint_of
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import micros
from dealdesk_common.files.metatrader.reader import read_export
from dealdesk_common.rules.market import zone_named
from dealdesk_proto.office import Enrol
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, DeleteAll
from tests.support.office import ok, refused
from tests.support.rule_desk import RuleDesk, terms_of

ACCOUNTS = """\
Login;Name;Group;Leverage;Balance;Credit;E-mail
7000000001;Client One;real\\std;1:200;2500.00;500.00;one@example.com
7000000002;Client Two;real\\std;1:33.3;-37.52;0.00;
"""
TRADES = """\
Order;Login;Open Time;Type;Symbol;Lots;Open Price;S/L;T/P;Market Price;Commission;Swap;Profit
501;7000000001;2023.11.14 09:30:00;buy;eurusd.m;1.00;1.09900;1.05000;0;1.10000;-7.00;-1.20;100.00
502;7000000001;2023.11.14 09:31:00;sell limit;eurusd.m;0.50;1.20000;1.21000;0;1.10000;0;0;0
"""
CHOICES = {"groups": {"REAL\\std": "main"}, "symbols": {"EURUSD.m": "EURUSD"}, "hedged": {"*": "none"}}


def planned(*texts, terms=None, **choices):
    desk = RuleDesk(terms_of(currencies=("USD",), terms=terms))
    exports = [read_export(text.encode(), f"{place}.csv") for place, text in enumerate(texts, 1)]
    move = plan_move(exports, desk.book.facts.terms, Choices(zone=zone_named("NY+7"), **CHOICES | choices))
    return move, review(move, desk.book.market, desk.now)


@pytest.mark.parametrize(("demo", "hedged_at"), [(False, "alpha"), (True, "")])
def test_only_real_accounts_take_the_hedge_that_the_dealer_names(demo, hedged_at):
    move, found = planned(ACCOUNTS, TRADES, terms={"demo": demo}, hedged={"*": "alpha"})
    assert (move.problems, found.problems) == ([], [])
    assert move.accounts[0].positions[0].hedged_at == hedged_at
    assert any("no hedge is booked" in warning for warning in move.warnings) == demo


def test_the_files_become_accounts_in_whatever_order_they_come():
    move, found = planned(ACCOUNTS, TRADES)
    first, second = move.accounts
    assert (move.problems, found.problems, found.doubts) == ([], [], [])
    assert (first.type, first.leverage, first.deposit, first.credit) == ("main", 200, 2500, 500)
    assert (second.leverage, second.deposit) == (Decimal("33.3"), Decimal("-37.52"))
    assert first.positions[0].time == micros(dt.datetime(2023, 11, 14, 7, 30))
    assert (first.orders[0].kind, first.orders[0].sl, first.orders[0].tp) == ("sell_limit", Decimal("1.21"), None)
    assert found.worth == {"USD": Decimal("3037.52") + 100 + Decimal("8.20")}
    assert fingerprint_of(planned(TRADES, ACCOUNTS)[0].joining) == fingerprint_of(move.joining)
    assert fingerprint_of(planned(ACCOUNTS)[0].joining) != fingerprint_of(move.joining)


@pytest.mark.parametrize(
    ("texts", "choices", "words"),
    [
        ((ACCOUNTS, TRADES), {"hedged": {}}, "hedged: say which provider hedges EURUSD already"),
        ((ACCOUNTS, TRADES), {"symbols": {}}, "this desk has no 'eurusd.m'"),
        ((ACCOUNTS, TRADES), {"groups": {}}, "say which account type real\\std becomes"),
        ((ACCOUNTS, ACCOUNTS), {}, "it is also in 1.csv, line 2"),
        ((ACCOUNTS, TRADES, TRADES), {}, "it is also in 2.csv, line 2"),
        ((ACCOUNTS, TRADES.replace("7000000001", "77")), {}, "no file lists its account, 77"),
        ((ACCOUNTS, TRADES.replace("sell limit", "sell stop limit")), {}, "does not state its limit"),
        ((ACCOUNTS, TRADES.replace("2023.11.14", "2033.11.14")), {}, "line 2, ticket 501: it was opened in the future"),
    ],
)
def test_a_problem_names_its_line(texts, choices, words):
    move, found = planned(*texts, **choices)
    assert words in (move.problems + found.problems)[0]


@pytest.mark.parametrize(
    ("texts", "choices", "words"),
    [
        ((TRADES,), {}, "the files list no account"),
        ((ACCOUNTS,), {"groups": {"real\\sdt": "main"}}, "group: the files have no"),
        ((ACCOUNTS,), {"hedged": {"EURUDS": "none"}}, "hedged: this desk has no 'EURUDS'"),
    ],
)
def test_a_choice_that_applies_to_nothing_is_refused(texts, choices, words):
    with pytest.raises(InputError, match=words):
        planned(*texts, **choices)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ((ACCOUNTS, TRADES.replace("100.00", "10.00")), "is the contract size of EURUSD the same?"),
        ((ACCOUNTS, TRADES.replace("1.10000", "110.000")), "is EURUSD the same thing?"),
        ((ACCOUNTS, TRADES.replace("1.20000", "1.00000")), "ticket 502: our price has reached its level"),
        (("Login;Name;Group;Balance;Equity\n5;A;real\\std;10.00;12.00\n",), "shows open positions"),
    ],
)
def test_what_looks_like_a_slip_is_doubted(texts, words):
    assert words in planned(*texts)[1].doubts[0]


def command(office, folder, *more, accounts=ACCOUNTS, trades=TRADES):
    (folder / "accounts.csv").write_text(accounts, "utf-16")
    (folder / "trades.csv").write_text(trades)
    choices = ("--group", "real\\std=market:USD", "--symbol", "eurusd.m=EURUSD", "--hedged", "none")
    return office.run("metatrader", "import", folder / "accounts.csv", folder / "trades.csv", *choices, *more)


def test_a_move_is_tried_made_once_and_traded_on(office, tmp_path):
    number, passwords = 7_000_000_001, tmp_path / "passwords.csv"
    office.quote("EURUSD", "1.10000", "1.10020")
    thin = {"accounts": ACCOUNTS.replace("2500.00;500.00", "-80.00;0.00")}
    assert "1 of the accounts would be stopped out" in command(office, tmp_path, "--dry-run", **thin).output
    assert "Give --confirm" in command(office, tmp_path, "--passwords", passwords, **thin).output
    assert "no provider 'alpha'" in command(office, tmp_path, "--hedged", "EURUSD=alpha").output
    assert "would import 2 accounts, with 1 positions and 1 orders" in command(office, tmp_path, "--dry-run").output
    assert (refused(office.dealer.get(f"/accounts/{number}"), 404), passwords.exists()) == ("not_found", False)

    # An earlier try that execution refused must not stand in the way.
    exports = [read_export(text.encode()) for text in (ACCOUNTS, TRADES)]
    choices = Choices(zone=dt.UTC, **CHOICES | {"groups": {"real\\std": "market:USD"}})
    move = plan_move(exports, office.desk.line.book().facts.terms, choices)
    twice = Enrol((move.accounts[0], move.accounts[0]))
    office.desk.line.submit(Request(f"desk:metatrader:{fingerprint_of(move.joining)}:1", 0, twice, 0, "dealer"))

    assert "Imported 2 accounts" in command(office, tmp_path, "--shard", 1, "--passwords", passwords).output
    assert "imported before" in command(office, tmp_path).output
    assert "exists already" in command(office, tmp_path, accounts=ACCOUNTS.replace("2500", "2600")).output
    made = next(csv.DictReader(passwords.read_text("utf-8-sig").splitlines()))
    client = office.log_in(made["login"], made["password"])
    shown = ok(client.get(f"/accounts/{number}"))
    assert (shown["balance"], shown["credit"], shown["equity"]) == ("2493.00", "500.00", "3091.80")
    statement = ok(client.get(f"/accounts/{number}/statements/today"))
    assert (statement["closing_balance"], statement["equity"]) == ("2493.00", "3091.80")
    assert "was ticket 501" in client.get(f"/accounts/{number}/statements/today?format=html").text

    office.desk.ask(number, Close(statement["positions"][0]["ticket"]))
    office.desk.ask(number, DeleteAll())
    account = office.desk.account(number)
    assert (account.balance, account.positions, account.orders) == (Decimal("2591.80"), {}, {})
