import datetime as dt
import re
from decimal import Decimal as D

import pytest

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader.reader import read_export
from tests.support.metatrader import OPENED, deal, mt4_statement, mt5_report, page, separated, symbol_record, workbook

CLOSED = [
    deal(1, "buy", "2.00", "usdjpy", "150.125", "151.125", "1323.41", commission="-14.00", swap="3.10"),
    deal(2, "sell", "0.10", "s&p500", "5600.25", "5610.25", "-10.00"),
]
HELD = [deal(3, "sell", "1.00", "eurusd", "1.08500", "1.08400", "100.00", commission="-7.00", swap="-0.55", closed="")]
STATEMENT = mt4_statement(CLOSED, HELD, leverage="1:33.3", margin="3258.26", credit="500")


def foreign(label):
    """Stands for any language: no label can be read, and none has a Latin letter."""
    return "".join(chr(0x430 + ord(letter) % 32) if letter.isalpha() else letter for letter in label)


def with_decimal_commas(text):
    return re.sub(r"(?<![\d.])(\d+)\.(\d+)(?![\d.])", r"\1,\2", text)


SAVED = {
    "page": lambda lines: page(lines).encode(),
    "page in UTF-16": lambda lines: page(lines).encode("utf-16"),
    "page on one line, with no closing tags": lambda lines: re.sub(r"</t[dr]>|\n", "", page(lines)).encode(),
    "workbook": workbook,
    "CSV with decimal commas": lambda lines: with_decimal_commas(separated(lines)).encode("utf-8-sig"),
}


def read(lines):
    return read_export(page(lines).encode())


@pytest.mark.parametrize("say", [str, foreign])
@pytest.mark.parametrize("saved", SAVED)
def test_an_mt4_statement_reads_alike_in_any_language_and_format(saved, say):
    lines = mt4_statement(CLOSED, HELD, leverage="1:33.3", margin="3258.26", credit="500", say=say)
    export = read_export(SAVED[saved](lines))
    (account,), (position,), (order,) = export.accounts, export.positions, export.orders
    assert (export.kind, export.differences, len(export.checks)) == ("mt4_statement", [], 12)
    assert (account.login, account.name, account.currency) == (5012345678, "A Client", "USD")
    assert (account.leverage, account.balance, account.credit) == (D("33.3"), D("11302.51"), 500)
    assert (account.equity, account.margin) == (D("11894.96"), D("3258.26"))
    assert [(each.symbol, each.close_price, each.net) for each in export.closed] == [
        ("usdjpy", D("151.125"), D("1312.51")),
        ("s&p500", D("5610.25"), -10),
    ]
    assert (position.side, position.open_time, position.sl) == ("sell", dt.datetime(2025, 3, 14, 9, 30), None)
    assert (position.commission, position.swap, position.market_price) == (-7, D("-0.55"), D("1.084"))
    assert (order.ticket, order.type, order.lots, order.sl, order.comment) == (902, "buy_limit", 0.5, D("1.06"), "dip")


@pytest.mark.parametrize("has_history", [True, False])
@pytest.mark.parametrize("say", [str, foreign])
@pytest.mark.parametrize("saved", SAVED)
def test_an_mt5_report_reads_alike_in_any_language_and_format(saved, say, has_history):
    export = read_export(SAVED[saved](mt5_report(has_history=has_history, say=say)))
    (account,), (position,), (order,) = export.accounts, export.positions, export.orders
    assert (export.kind, export.differences, len(export.checks)) == ("mt5_report", [], 10 if has_history else 3)
    assert (account.login, account.name, account.currency, account.is_netting) == (70001, "A Client", "USD", True)
    assert (account.balance, account.credit, account.margin) == (D("5095.30"), 200, D("376.88"))
    assert [(each.ticket, each.lots, each.net) for each in export.closed] == [(11, 0.5, D("95.30"))] * has_history
    assert (position.symbol, position.lots, position.open_price, position.comment) == ("7203", 1500, 25.125, "42")
    assert (position.swap, position.profit) == (D("-0.40"), 150)
    assert (order.type, order.lots, order.price, order.comment) == ("buy_stop_limit", 1.5, D("1.09"), "later")


def test_an_old_statement_has_no_taxes():
    def without_taxes(line):
        return line[:11] + line[12:] if len(line) == 14 else line[:2] + line[3:] if line[0] == ("", 10) else line

    export = read([without_taxes(line) for line in STATEMENT])
    assert (export.differences, export.closed[0].swap, export.positions[0].profit) == ([], D("3.10"), 100)


def test_a_missing_or_altered_row_is_found_by_the_totals():
    lost = read([line for line in STATEMENT if line != HELD[0]])
    assert str(lost.differences[-1]) == "equity: the file states 11894.96, and its rows give 11802.51"
    altered = read_export(page(STATEMENT).replace("1 323.41", "1 323.42").encode())
    assert [check.what for check in altered.differences] == ["profit of closed trades", "closed P/L"]
    no_closed = read([line for line in mt5_report() if ("by robot", 0) not in line])
    assert str(no_closed.differences[1]).endswith("by the deals: the file states 100.00, and its rows give 0")
    charged = read_export(page(mt5_report()).replace("-3.50", "-3.60", 1).encode())
    assert [check.what for check in charged.differences] == ["total net profit"]


@pytest.mark.parametrize(
    ("code_page", "name", "named", "found"),
    [
        ("cp1251", "Клиент Первый", None, "Клиент Первый"),
        ("cp1252", "Société Générale d'Essai", None, "Société Générale d'Essai"),
        ("cp932", "試験口座", None, ""),
        ("cp932", "試験口座", "cp932", "試験口座"),
    ],
)
def test_a_name_in_a_code_page_is_read_or_left_out_but_never_garbled(code_page, name, named, found):
    export = read_export(page(mt4_statement(CLOSED, name=name)).encode(code_page), encoding=named)
    assert (export.accounts[0].name, len(export.closed), bool(export.notes)) == (found, 2, not found)


PAGE = page(STATEMENT)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "is empty"),
        (b"<html><body>Please log in</body></html>", "has no table"),
        (b"time,bid,ask\n1,2,3", "not a MetaTrader statement"),
        (bytes(range(256)) * 9, "not a statement"),
        (symbol_record("EURUSD"), "holds symbols"),
        (PAGE[: PAGE.index("Working Orders")], "cut short"),
        (PAGE[: PAGE.index("Equity")], "cut short"),
        (PAGE + PAGE, "a second statement begins"),
        (PAGE.replace(">sell<", ">verkaufen<"), "line 8, type: 'verkaufen' is not a type"),
        (PAGE.replace("150.125", "150.1x"), "line 7, open_price: '150.1x' is not a number"),
        (PAGE.replace(OPENED, "03/04/2025 09:30"), "can be read two ways"),
        (page(mt4_statement(held=HELD * 2)), "ticket 3 is on line"),
        ("Login;Name\n1;A", "no column is headed balance"),
        ("Login;Balance\n7;1\n7;2", "line 3: login 7 is on line 2 too"),
        ("Login;Balance\n5.01235E+09;1", "with all its digits"),
        ("Login;Name;Balance\n7;A;B;1", "more cells than headings"),
        ("Login;Name;Balance\n;A;1", "line 2, login"),
        ("Deal;Login;Time;Type;Entry;Symbol;Volume;Price\n", "a list of deals"),
    ],
    ids=lambda value: value if len(value) < 40 and isinstance(value, str) else "file",
)
def test_a_bad_file_is_refused_with_its_cause(data, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read_export(data.encode() if isinstance(data, str) else data)


@pytest.mark.parametrize("saved", SAVED)
def test_a_managers_accounts(saved):
    lines = [
        ["Accounts Report"],
        ["Login", "Name", "Group", "City", "Leverage", "Balance", "Credit", "E-mail"],
        ["200451", "A Client", "real\\standard", "Riga", "1 : 100", "12 500.25", "500.00", "a@example.com"],
        ["9876543210", "B Client", "real\\pro", "", "33.3", "-37.52", "0.00", ""],
        [("Total:", 5), "12 462.73", "400.00"],
    ]
    export = read_export(SAVED[saved](lines))
    assert [(a.login, a.group, a.leverage, a.balance, a.credit) for a in export.accounts] == [
        (200451, "real\\standard", 100, D("12500.25"), 500),
        (9876543210, "real\\pro", D("33.3"), D("-37.52"), 0),
    ]
    assert [(check.what, check.agrees) for check in export.checks] == [("total balance", True), ("total credit", False)]


@pytest.mark.parametrize(
    "headings",
    [
        "Deal;Login;Time;Type;Symbol;Volume;Price;S/L;T/P;Time;Price;Reason;Commission;Swap;Profit",
        "Position;Login;Open Time;Type;Item;Lots;Open Price;S / L;T / P;Close Time;Close Price;ID;"
        "Commission;Storage;Profit",
        "Ордер;Логин;Время;Тип;Символ;Объем;Цена;S/L;T/P;Время;Цена;Причина;Комиссия;Своп;Прибыль",
    ],
)
@pytest.mark.parametrize("saved", SAVED)
def test_a_managers_trades(saved, headings):
    rows = [
        f"1;7;{OPENED};Buy;usdjpy;0.10;150.125;149.000;0.000;1970.01.01 00:00;150.225;Client;-0.70;0.25;6.66",
        f"2;8;{OPENED};sell stop;eurusd;1.00;1.07000;0;0;;1.08000;Expert;;;",
        f"3;8;{OPENED};sell;eurusd;1.00;1.08100;0;0;{OPENED};1.08000;Client;0.00;0.00;100.00",
        f"4;8;{OPENED};balance;;;;;;;;;;;50.00",
    ]
    export = read_export(SAVED[saved]([line.split(";") for line in (headings, *rows)]))
    (position,), (order,), (closed,) = export.positions, export.orders, export.closed
    assert (position.login, position.open_price, position.market_price) == (7, D("150.125"), D("150.225"))
    assert (position.sl, position.tp, position.net) == (149, None, D("6.21"))
    assert (order.type, closed.close_price) == ("sell_stop", D("1.08"))
    assert export.notes == ("Balance and credit rows are left out: 1.",)


def test_a_comment_does_not_decide_the_decimal_mark_and_a_time_may_be_a_spreadsheets_number():
    text = "Deal;Login;Time;Type;Symbol;Lots;Price;Comment\n1;7;45730.3958333333;buy;usdjpy;0.10;150.125;12,50"
    (position,) = read_export(text.encode()).positions
    assert (position.open_price, position.open_time) == (D("150.125"), dt.datetime(2025, 3, 14, 9, 30))


def test_an_mt5_period_without_deals_agrees_with_its_totals():
    lines = [line for line in mt5_report()[:-1] if line[0] != OPENED and "out" not in line]
    totals = lines.index([("", 8), "-3.50", "0.00", "-1.20", "5 100.00", "5 095.30"])
    lines[totals] = [("", 8), "0.00", "0.00", "0.00", "0.00", "5 095.30"]
    export = read(lines)
    assert (export.differences, export.closed, len(export.positions)) == ([], (), 1)


def test_a_statement_that_an_mt5_server_mails():
    start = ["Open Time", "Ticket", "Type", "Size", "Item", "Price"]
    row = [OPENED, "5", "buy", "0.20", "XAUUSD", "2900.00"]
    export = read(
        [
            ["A/C No: 70001", "Name: A Client", "Currency: USD", "2025.03.14 23:59"],
            [*start, "Order", ("Comment", 2), "Entry", "Commission", "Fee", "Swap", "Profit"],
            [*row, "4", ("", 2), "in", "-0.70", "0.00", "0.00", "0.00"],
            [("", 10), "-0.70", "0.00", "0.00", "0.00"],
            [*start, "S / L", "T / P", ("Market Price", 2), "Swap", ("Profit", 3)],
            [*row, "", "", ("2901.00", 2), "-0.50", ("20.00", 3)],
            [("", 10), "-0.50", "", "20.00"],
            ["Closed Trade P/L:", "-0.70", "Previous Ledger Balance:", "1 000.00"],
            ["Total Credit Facility:", "0.00", "Balance:", "999.30"],
            ["Equity:", "1 018.80", "Floating P/L:", "19.50", "Margin Requirements:", "580.00"],
        ]
    )
    (account,), (position,) = export.accounts, export.positions
    assert (export.kind, export.differences, account.balance, account.margin) == ("mt5_report", [], D("999.30"), 580)
    assert (position.symbol, position.lots, position.net) == ("XAUUSD", D("0.2"), D("19.50"))
