"""Reads an MT4 statement or an MT5 report, and checks its rows against its own totals.

Headings are in the terminal's language, so each row is known by its shape. A trade's row starts with a ticket and a
time. Its stops end at the eighth cell, and a time in the ninth means that it is history.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal

from msgspec.structs import replace

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader import trades
from dealdesk_common.files.metatrader.export import Check, ClosedTrade, Deal, Export, OpenPosition, WorkingOrder
from dealdesk_common.files.metatrader.sheet import TRADE_TYPES, UNREADABLE, Line, Sheet, is_number, is_time, type_of
from dealdesk_common.files.metatrader.summary import Head, read_head, read_summary
from dealdesk_proto.values import ZERO

HEAD_LINES_MAX = 20
HEADINGS_MIN = 8  # cells in a line of headings

_PRICES = {"open_price": 5, "sl": 6, "tp": 7}
_MT4_MONEY = (*trades.CHARGES, "profit")
_DIRECTIONS = frozenset({"in", "out", "in/out", "inout", "out by"})


@dataclass
class _Section:
    """A table, from its headings to the next table's."""

    headings: Line
    rows: list[Line] = field(default_factory=list)
    rest: list[Line] = field(default_factory=list)  # what follows its last row


def _is_headings(line: Line) -> bool:
    cells = [line.cells[place] for place in line.filled()]
    return len(cells) >= HEADINGS_MIN and not any(cell[0].isdigit() for cell in cells)


def _is_row(line: Line) -> bool:
    """A row with a damaged ticket or time still counts, so that it is refused and not passed over."""
    has_type = any(type_of(cell) in TRADE_TYPES for cell in line.cells[2:4])
    return has_type or (any(map(is_time, line.cells[:3])) and any(map(is_number, line.cells[:2])))


def _total(amounts: Iterable[Decimal | None]) -> Decimal:
    return sum(filter(None, amounts), ZERO)


def _either(what: str, stated: Decimal, usual: Decimal, *others: Decimal) -> Check:
    """For a total that terminals and servers add up in more than one way."""
    return Check(what, stated, stated if stated in others else usual)


def read_statement(sheet: Sheet) -> Export | None:
    """None if the sheet does not begin as a statement does."""
    start = next((at for at, line in enumerate(sheet.lines) if _is_headings(line)), len(sheet.lines))
    if (head := read_head(sheet, sheet.lines[: min(start, HEAD_LINES_MAX)])) is None:
        return None
    sections = [_Section(Line(0, []))]
    for line in sheet.lines:
        if _is_row(line):
            sections[-1].rows.append(line)
            sections[-1].rest.clear()
        elif _is_headings(line):
            sections.append(_Section(line))
        elif len(sections) > 1 and read_head(sheet, [line]):
            raise InputError(f"{sheet.name}, line {line.number}: a second statement begins; keep one in a file")
        else:
            sections[-1].rest.append(line)
    return _Reader(sheet, head).read(sections)


class _Reader:
    def __init__(self, sheet: Sheet, head: Head) -> None:
        self.sheet = sheet
        self.head = head
        self.login = head.account.login
        self.is_mt5 = head.is_mt5
        self.positions: list[OpenPosition] = []
        self.orders: list[WorkingOrder] = []
        self.closed: list[ClosedTrade] = []
        self.deposits = ZERO
        self.tables = 0  # how many have been read
        self.other_nets: list[Decimal] = []  # what else an MT5 report's total net profit may rightly be
        self.checks: list[Check] = []
        self.notes: list[str] = []

    def read(self, sections: list[_Section]) -> Export:
        for section in sections:
            if section.rows and is_number(section.rows[0].at(1)):  # Only MT5 has the ticket second.
                self.is_mt5 = True
                self._mt5_section(section)
            elif section.rows or not self.is_mt5:
                self._mt4_section(section)
            self.tables += bool(section.headings.cells)
        figures = read_summary(self.sheet, sections[-1].rest, self.is_mt5)
        self._check_summary(figures)
        account = replace(
            self.head.account, **{key: figures.get(key) for key in ("balance", "credit", "equity", "margin")}
        )
        if UNREADABLE in account.name:
            account = replace(account, name="")
            self.notes.append("The client's name is left out, because its encoding cannot be told. Name the encoding.")
        return Export(
            name=self.sheet.name,
            kind="mt5_report" if self.is_mt5 else "mt4_statement",
            made=self.head.made,
            accounts=(account,),
            positions=tuple(self.positions),
            orders=tuple(self.orders),
            closed=tuple(self.closed),
            checks=tuple(self.checks),
            notes=tuple(self.notes),
        )

    def _mt4_section(self, section: _Section) -> None:
        # Older statements have no column of taxes.
        money = ("commission", "swap", "profit") if section.headings.filled()[-1:] == [12] else _MT4_MONEY
        places = {"ticket": 0, "open_time": 1, "type": 2, "lots": 3, "symbol": 4, **_PRICES, "last_price": 9}
        deal_places = places | {"close_time": 8} | {column: 10 + at for at, column in enumerate(money)}
        deals: list[Deal] = []
        for line in section.rows:
            fields = self.sheet.fields(line, deal_places)
            if (word := type_of(line.at(2))) in ("balance", "credit"):
                self.deposits += self.sheet.amount(line, line.filled()[-1]) if word == "balance" else 0
            elif trades.trade_type(fields) in trades.SIDES:
                fields.required("profit")
                if line.at(8):
                    self.closed.append(trades.closed_trade(fields, self.login, line.aside))
                else:
                    self.positions.append(trades.open_position(fields, self.login, line.aside))
                deals.append(self.closed[-1] if line.at(8) else self.positions[-1])
            elif not is_time(line.at(8)):
                fields = self.sheet.fields(line, places | {"last_price": 9 if line.at(9) else 8, "comment": 10})
                self.orders.append(trades.working_order(fields, self.login, line.aside))
        if not (totals := self._totals(section, len(money))):
            return
        is_history = bool(section.headings.at(8))
        for column, stated in zip(money, list(totals.values())[-len(money) :], strict=True):
            found = _total(getattr(deal, column) for deal in deals)
            # A statement that the server mails may count deposits among the profits.
            other = found + self.deposits if is_history and column == "profit" else found
            what = f"{column} of {'closed' if is_history else 'open'} trades"
            self.checks.append(_either(what, stated, found, other))

    def _totals(self, section: _Section, at_least: int) -> dict[int, Decimal]:
        """The line of bare numbers under a table, by place."""
        for line in section.rest[:3]:
            places = line.filled()
            if len(places) >= at_least and all(is_number(line.cells[place]) for place in places):
                return {place: self.sheet.amount(line, place) for place in places}
        return {}

    def _mt5_section(self, section: _Section) -> None:
        if any(_is_deal(line) for line in section.rows):
            self._mt5_deals(section)
            return
        before = len(self.positions)
        for line in section.rows:
            self._mt5_row(line)
        if (opened := self.positions[before:]) and (totals := self._totals(section, 1)):
            profit, net = _total(each.profit for each in opened), _total(each.net for each in opened)
            self.checks.append(_either("profit of open positions", totals[max(totals)], profit, net))

    def _mt5_row(self, line: Line) -> None:
        if type_of(line.at(2)) in TRADE_TYPES:  # as the server mails it
            places = {"open_time": 0, "type": 2, "lots": 3, "symbol": 4}
        else:
            time, symbol = (2, 0) if is_time(line.at(2)) else (0, 2)
            places = {"open_time": time, "symbol": symbol, "type": 3, "lots": 4}
        places |= {"ticket": 1, **_PRICES}
        is_side = trades.trade_type(self.sheet.fields(line, places)) in trades.SIDES
        is_order = not is_side or not is_number(line.at(next(iter(line.filled(9)), 9)))

        def with_tail(*columns: str, **fixed: int) -> dict[str, int]:
            return places | fixed | dict(zip(columns, line.filled(max(fixed.values()) + 1), strict=False))

        if is_time(line.at(8)):
            if not is_order or "/" not in line.at(places["lots"]):
                tail = with_tail("commission", "swap", "profit", "comment", close_time=8, last_price=9)
                (fields := self.sheet.fields(line, tail)).required("profit")
                self.closed.append(trades.closed_trade(fields, self.login, line.aside))
        elif not is_side:
            fields = self.sheet.fields(line, with_tail("state", "comment", last_price=8))
            self.orders.append(trades.working_order(fields, self.login))
        elif is_order and "/" in line.at(places["lots"]):
            self.notes.append(f"The market order on line {line.number} was still being filled, and is left out.")
        else:
            fields = self.sheet.fields(line, with_tail("swap", "profit", "comment", last_price=8))
            fields.required("profit")
            self.positions.append(trades.open_position(fields, self.login, line.aside))

    def _mt5_deals(self, section: _Section) -> None:
        if not (totals := self._totals(section, 3)):
            self.notes.append("The deals have no totals, so the closed positions are not checked against them.")
            return
        is_mailed = any(type_of(line.at(2)) in ("balance", *trades.SIDES) for line in section.rows)
        places = list(totals) if is_mailed else list(totals)[:-1]  # The terminal's last column is the balance.
        for place in places:
            found = _total(self.sheet.amount(line, place) for line in section.rows)
            self.checks.append(Check(f"the deals' column {section.headings.at(place)}", totals[place], found))
        if is_mailed:
            self.notes.append("A mailed statement has deals and no closed positions, so none is listed.")
            return
        self._check_closed_by_deals(section.rows, places)

    def _check_closed_by_deals(self, rows: list[Line], places: list[int]) -> None:
        """`places` are those of the deals' charges, swap and profit."""

        def total(lines: list[Line], *columns: int) -> Decimal:
            return _total(self.sheet.amount(line, place) for line in lines for place in columns)

        dealt = [line for line in rows if type_of(line.at(3)) in trades.SIDES]
        charges = [line for line in rows if type_of(line.at(3)) not in (*trades.SIDES, "balance", "credit")]
        entries = [self.sheet.fields(line, {"lots": 5}).volumes()[0] for line in dealt if line.at(4).lower() == "in"]
        # The net profit is that of the deals. Those match the closed positions only if each opened in the period.
        has_table = bool(self.closed) or self.tables > 1
        if charges or not has_table or _total(entries) != _total(each.lots for each in self.closed):
            self.other_nets = [total(dealt, *places), total(dealt + charges, *places)]
        if not has_table:
            self.notes.append("The report has deals and no table of closed positions, so none is listed.")
            return
        for column, place in (("swap", places[-2]), ("profit", places[-1])):
            found = _total(getattr(each, column) for each in self.closed)
            self.checks.append(Check(f"{column} of closed positions, by the deals", total(dealt, place), found))

    def _check_summary(self, figures: dict[str, Decimal]) -> None:
        closed, floating = _total(each.net for each in self.closed), _total(each.net for each in self.positions)
        expected = [("floating", "floating P/L", floating)]
        if not self.is_mt5:
            expected += [("closed", "closed P/L", closed), ("deposits", "deposits and withdrawals", self.deposits)]
        elif "net" in figures:
            self.checks.append(_either("total net profit", figures["net"], closed, *self.other_nets))
        self.checks += [Check(what, figures[key], found) for key, what, found in expected if key in figures]
        equity = Check("equity", figures["equity"], figures["balance"] + figures.get("credit", ZERO) + floating)
        self.checks.append(equity)
        if not self.is_mt5 and equity.stated > equity.found and figures.get("floating") == floating:
            self.notes.append(
                f"The equity has {equity.stated - equity.found:f} more than the rest explains. "
                f"It may be credit from before the statement's period: save the statement with all history."
            )


def _is_deal(line: Line) -> bool:
    """A deal has a direction, or is a payment, which has no symbol."""
    is_payment = type_of(line.at(2)) == "balance" or (not line.at(2) and not line.at(4))
    return is_payment or line.at(4).lower() in _DIRECTIONS or line.at(9).lower() in _DIRECTIONS
