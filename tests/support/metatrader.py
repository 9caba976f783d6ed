"""Makes small files in MetaTrader's layouts, as lines of cells that can be saved as a page, a workbook or CSV.

A cell is text, or a pair of text and the columns that it spans. A span of 0 is a hidden cell.
"""

import io
import struct
from decimal import Decimal
from html import escape

from openpyxl import Workbook

from dealdesk_common.files.metatrader.symbols_raw import DAY_BYTES, LAYOUT, RECORD_BYTES, SESSION_BYTES, SESSIONS_AT

OPENED, CLOSED = "2025.03.14 09:30:00", "2025.03.17 15:45:10"


def cells_of(line):
    return [(cell, 1) if isinstance(cell, str) else cell for cell in line]


def page(lines):
    def cell(text, span):
        return f"<td {f'colspan={span}' if span else 'class=hidden colspan=8'}>{escape(text) or '&nbsp;'}</td>"

    rows = "\n".join(f"<tr align=right>{''.join(cell(*each) for each in cells_of(line))}</tr>" for line in lines)
    return f"<html><body><table>\n{rows}\n</table></body></html>"


def spread(lines):
    return [[each for text, span in cells_of(line) if span for each in (text, *[""] * (span - 1))] for line in lines]


def workbook(lines):
    book, saved = Workbook(), io.BytesIO()
    for line in spread(lines):
        book.active.append([float(cell) if cell.lstrip("-").replace(".", "", 1).isdigit() else cell for cell in line])
    book.save(saved)
    return saved.getvalue()


def separated(lines, separator=";"):
    return "\r\n".join(separator.join(line) for line in spread(lines))


def money(amount):
    return f"{Decimal(amount):,.2f}".replace(",", " ")


def deal(ticket, side, lots, symbol, opened_at, last, profit, *, commission="0.00", swap="0.00", closed=CLOSED):
    """An MT4 statement's row. With `closed` empty it is an open position."""
    prices = [opened_at, "0.00", "0.00", closed, last]
    return [str(ticket), OPENED, side, lots, symbol, *prices, commission, "0.00", swap, money(profit)]


def mt4_statement(closed=(), held=(), *, currency="USD", leverage="", margin="0", credit="0", say=str, name="A Client"):
    """`say` translates each label."""

    def sums(rows):
        return [sum(Decimal(row[place].replace(" ", "")) for row in rows) for place in range(10, 14)]

    def headings(ninth):
        words = f"Ticket,Open Time,Type,Size,Item,Price,S / L,T / P,{ninth},Price,Commission,Taxes,Swap,Profit"
        return [word and say(word) for word in words.split(",")]

    def figures(*pairs):
        return [cell for label, amount in pairs for cell in ((say(label) + ":", 2), (money(amount), 2))]

    made, floating = sum(sums(closed)), sum(sums(held))
    balance = 10_000 + made
    equity = balance + floating + Decimal(credit)
    head = {"Account": "5012345678", "Name": name, "Currency": currency, "Leverage": leverage}
    order = ["eurusd", "1.07000", "1.06000", "0.00000"]
    return [
        [*((f"{say(label)}: {value}", 2) for label, value in head.items()), ("2025 March 18, 10:00", 3)],
        [(say("Closed Transactions") + ":", 14)],
        headings("Close Time"),
        ["900", OPENED, "balance", ("Deposit", 10), "10 000.00"],
        ["901", OPENED, "buy limit", "1.00", *order, CLOSED, "1.08000", ("cancelled", 4)],
        *closed,
        [("", 10), *map(money, sums(closed))],
        [(say("Closed P/L") + ":", 12), (money(made), 2)],
        [(say("Open Trades") + ":", 14)],
        headings(""),
        *held,
        [("", 10), *map(money, sums(held))],
        [("", 10), (say("Floating P/L") + ":", 2), (money(floating), 2)],
        [(say("Working Orders") + ":", 14)],
        headings("Market Price")[:9],
        ["902", OPENED, "buy limit", "0.50", *order, "", "1.08000", ("dip", 4)],
        [("", 9), "77", ("dip", 3)],
        [(say("Summary") + ":", 14)],
        figures(("Deposit/Withdrawal", 10_000), ("Credit Facility", credit)),
        figures(("Closed Trade P/L", made), ("Floating P/L", floating), ("Margin", margin)),
        figures(("Balance", balance), ("Equity", equity), ("Free Margin", equity - Decimal(margin))),
        [(say("Details") + ":", 14)],
        figures(("Gross Profit", 1), ("Gross Loss", 2), ("Total Net Profit", 3)),
    ]


def mt5_report(*, has_history=True, say=str):
    def headings(words):
        return [say(word) for word in f"Time,Ticket,Symbol,Type,{words}".split(",")]

    def figures(*pairs):
        return [cell for label, amount in pairs for cell in ((say(label) + ":", 3), (amount, 3))]

    levels = "Volume,Price,S / L,T / P"
    closed = ["0.5", "1.08000", "", "1.08200", CLOSED, "1.08200", "-3.50", "-1.20", ("100.00", 2)]
    history = [
        headings(f"{levels},Time,Price,Commission,Swap,Profit"),
        [OPENED, "11", "EURUSD", "buy", ("by robot", 0), *closed],
        headings(f"{levels},Time,State,Comment"),
        [OPENED, "11", "EURUSD", "buy", "0.5 / 0.5", "market", "", "", OPENED, ("filled", 2), "17"],
        [OPENED, "12", "EURUSD", "sell limit", "1 / 0", "1.09000", "", "", CLOSED, ("canceled", 2), ""],
        headings("Direction,Volume,Price,Order,Commission,Fee,Swap,Profit,Balance,Comment"),
        [OPENED, "20", "", "balance", "", "", "", "", ("", 0), "0.00", "0.00", "0.00", "5 000.00", "5 000.00", ""],
        [OPENED, "21", "EURUSD", "buy", "in", "0.5", "1.08000", "11", "-1.75", "0.00", "0.00", "0.00", "4 998.25"],
        [CLOSED, "22", "EURUSD", "sell", "out", "0.5", "1.08200", "13", "-1.75", "0.00", "-1.20", "100.00", "5 095.30"],
        [("", 8), "-3.50", "0.00", "-1.20", "5 100.00", "5 095.30"],
    ]

    def begun(ticket, symbol):
        """The report of the Trade tab starts a row with the symbol, and the history with the time."""
        return [CLOSED, ticket, symbol] if has_history else [symbol, ticket, CLOSED]

    return [
        [(say("Trade Report"), 14)],
        [(say("Name") + ":", 3), ("A Client", 10)],
        [(say("Account") + ":", 3), ("70001\xa0(USD,\xa0Some-Server, real, Netting)", 10)],
        [(say("Date") + ":", 3), ("2025.03.18 10:00", 10)],
        *(history if has_history else []),
        headings(f"{levels},Market Price,Swap,Profit,Comment"),
        [*begun("14", "7203"), "sell", "1.5K", "25.125", "26.000", "", "25.025", "-0.40", "150.00", "42"],
        [("", 9), "-0.40", "150.00"],
        headings(f"{levels},Market Price,State,Comment"),
        [*begun("15", "EURUSD"), "buy stop limit", "2 / 0.5", "1.09000", "", "", "1.08200", ("placed", 2), "later"],
        figures(("Balance", "5 095.30"), ("Free Margin", "5 068.02")),
        figures(("Credit Facility", "200.00"), ("Margin", "376.88")),
        figures(("Floating P/L", "149.60"), ("Margin Level", "1 444.73%")),
        figures(("Equity", "5 444.90")),
        *([figures(("Total Net Profit", "95.30"), ("Gross Profit", "95.30"))] if has_history else []),
    ]


def symbol_record(name, sessions=tuple((day, 0, 0, 24, 0) for day in range(1, 6)), **given):
    """A record of symbols.raw. Each session is its day from Sunday, and the hours and minutes of its two ends."""
    currency = given.get("currency", name[:3])
    usual = {"currency": currency, "margin_currency": currency, "digits": 5, "trading": 2, "contract_size": 100_000}
    usual |= {"execution": 2, "has_swaps": 1, "triple_swap_day": 3, "order_life": 1, "margin_divider": 1}
    record = bytearray(RECORD_BYTES)
    for key, value in (usual | given | {"name": name + "\0old"}).items():
        at, form = LAYOUT[key]
        struct.pack_into(f"<{form}", record, at, value.encode("cp1251") if isinstance(value, str) else value)
    for number, (day, *ends) in enumerate(sessions):
        earlier = sum(other[0] == day for other in sessions[:number])
        for slot in (earlier, earlier + 3):
            struct.pack_into("<4h", record, SESSIONS_AT + day * DAY_BYTES + slot * SESSION_BYTES, *ends)
    return bytes(record)
