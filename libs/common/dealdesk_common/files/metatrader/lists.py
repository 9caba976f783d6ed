"""Reads a manager's list of accounts or of trades. A manager chooses the columns, so these go by their headings."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

from dealdesk_common.base.errors import InputError
from dealdesk_common.files.metatrader import trades
from dealdesk_common.files.metatrader.export import Account, Check, ClosedTrade, Export, OpenPosition, WorkingOrder
from dealdesk_common.files.metatrader.sheet import UNREADABLE, Fields, Line, Sheet, is_number, type_of
from dealdesk_common.files.tables import TITLE_LINES_MAX, folded

_LOGIN = "login, account, account number, логин, счет, счёт, konto, cuenta, conta, compte"
# Where a file has several headings for one thing, the first here is taken. A trade has two prices and may have two
# times, often under the same heading: "price 2" is the second column that is headed Price.
_ACCOUNT_HEADINGS = {
    "login": _LOGIN,
    "name": "name, full name, имя, фио, nombre, nome, nom",
    "group": "group, группа, gruppe, grupo, groupe",
    "email": "email, почта",
    "currency": "currency, валюта, währung, divisa, moeda, devise",
    "leverage": "leverage, плечо, кредитное плечо, hebel, apalancamiento, alavancagem, levier",
    "balance": "balance, баланс, kontostand, saldo, solde",
    "credit": "credit, кредит, kredit, crédito, crédit",
    "equity": "equity, средства",
    "margin": "margin, маржа, залог",
}
_TRADE_HEADINGS = {
    "login": _LOGIN,
    "ticket": "position, ticket, order, deal, позиция, тикет, ордер, сделка",
    "symbol": "symbol, item, instrument, символ, инструмент, símbolo, symbole",
    "type": "type, action, тип, typ, tipo",
    "lots": "lots, volume, size, лоты, объем, объём, volumen",
    "open_time": "open time, time, setup time, время открытия, время, zeit, hora, heure",
    "open_price": "open price, order price, price, цена открытия, цена, preis, precio, preço, prix",
    "sl": "S/L, stop loss",
    "tp": "T/P, take profit",
    "close_time": "close time, done time, time 2, время закрытия, время 2, zeit 2, hora 2, heure 2",
    "last_price": "close price, current price, market price, price 2, цена закрытия, текущая цена, цена 2, preis 2, "
    "precio 2, preço 2, prix 2",
    "limit": "stop limit price, stop limit, limit price",
    "expires": "expiration, expiry, expiration time, истечение",
    "commission": "commission, commissions, комиссия, kommission, comisión, comissão",
    "taxes": "taxes, налоги",
    "swap": "swap, swaps, storage, своп",
    "profit": "profit, прибыль, gewinn, beneficio, lucro",
    "comment": "comment, комментарий, kommentar, comentario, comentário, commentaire",
    "direction": "entry, direction, направление",
    "state": "state, состояние",
}
_NEEDED_BY_TRADES = ("login", "ticket", "symbol", "type", "lots", "open_time", "open_price")
_FIGURES = ("balance", "credit", "equity", "margin", "lots", "open_price", "sl", "tp", "last_price", "swap", "profit")
_TOTALS = ("total", "summary", "sum", "grandtotal", "gesamt", "итого", "всего")
_ENDED = ("filled", "cancel", "expired", "rejected")


def _places(line: Line, headings: dict[str, str]) -> dict[str, int]:
    found: dict[str, int] = {}
    for place in line.filled():
        key = folded(line.cells[place])
        found.setdefault(f"{key}2" if key in found else key, place)
    choices = {column: [found.get(folded(each)) for each in usual.split(", ")] for column, usual in headings.items()}
    return {column: has[0] for column, places in choices.items() if (has := [at for at in places if at is not None])}


def read_list(sheet: Sheet) -> Export | None:
    """None if the sheet has no line of headings with a login among them."""
    for at, line in enumerate(sheet.lines[:TITLE_LINES_MAX]):
        of_trades, of_accounts = _places(line, _TRADE_HEADINGS), _places(line, _ACCOUNT_HEADINGS)
        if len(of_trades.keys() & {"login", "ticket", "symbol", "lots"}) > 2:
            return _trades(_List(sheet, at, of_trades, _NEEDED_BY_TRADES))
        if "login" in of_accounts and len(of_accounts) > 1:
            return _accounts(_List(sheet, at, of_accounts, ("login", "balance")))
    return None


class _List:
    def __init__(self, sheet: Sheet, at: int, places: dict[str, int], needed: tuple[str, ...]) -> None:
        self.sheet = sheet
        self.places = places
        self.headings, *self._lines = sheet.lines[at:]
        self._totals: list[Fields] = []
        # A client's comment or address may look like a number in another locale.
        figures = [place for column, place in places.items() if column in _FIGURES]
        sheet.take_decimal_mark_from(line.at(place) for line in self._lines for place in figures)
        for column in needed:
            if column not in places:
                raise self.error(f"no column is headed {column.replace('_', ' ')}")

    def error(self, problem: str) -> InputError:
        return InputError(f"{self.sheet.name}, line {self.headings.number}: {problem}")

    def rows(self) -> Iterator[Fields]:
        width = self.headings.filled()[-1] + 1
        for line in self._lines:
            fields, where = self.sheet.fields(line, self.places), f"{self.sheet.name}, line {line.number}"
            first = line.cells[line.filled()[0]]
            if line.cells == self.headings.cells:
                continue
            if not is_number(fields.text("login")) and (folded(first).startswith(_TOTALS) or self._is_bare(line)):
                self._totals.append(fields)
                continue
            # The manager does not quote its cells, so a separator in any but the last moves those after it.
            if line.filled(width) and self.places.get("comment") != width - 1:
                raise InputError(f"{where}: more cells than headings; quote a cell that holds the separator")
            if any(UNREADABLE in fields.text(column) for column in ("name", "group", "symbol")):
                raise InputError(f"{where}: cannot tell its encoding; name the encoding, or save it as UTF-8")
            yield fields

    def _is_bare(self, line: Line) -> bool:
        return line is self._lines[-1] and all(is_number(line.cells[place]) for place in line.filled())

    def checks(self, sums: dict[str, Decimal]) -> tuple[Check, ...]:
        """Only the last line of totals is of the whole list."""
        return tuple(
            Check(f"total {column}", totals.money(column), found)
            for totals in self._totals[-1:]
            for column, found in sums.items()
            if is_number(totals.text(column))
        )


def _sums(records: Sequence[object], *keys: str) -> dict[str, Decimal]:
    return {key: Decimal(sum(getattr(record, key) or 0 for record in records)) for key in keys}


def _accounts(table: _List) -> Export:
    accounts = [
        Account(
            login=fields.id("login"),
            name=str(fields.text("name")),
            group=str(fields.text("group")),
            email=str(fields.text("email")),
            currency=fields.text("currency").upper(),
            leverage=fields.leverage(),
            balance=fields.required("balance"),
            credit=fields.number("credit"),
            equity=fields.number("equity"),
            margin=fields.number("margin"),
            line=fields.line,
        )
        for fields in table.rows()
    ]
    sums = _sums(accounts, "balance", "credit", "equity", "margin")
    return Export(name=table.sheet.name, kind="accounts", accounts=tuple(accounts), checks=table.checks(sums))


def _trades(table: _List) -> Export:
    if "direction" in table.places:
        raise table.error("this is a list of deals, which does not say what is open; export the positions")
    positions: list[OpenPosition] = []
    orders: list[WorkingOrder] = []
    closed: list[ClosedTrade] = []
    payments = ended = 0
    for fields in table.rows():
        login = fields.id("login")
        if type_of(fields.text("type")) in ("balance", "credit"):
            payments += 1
            continue
        is_side, has_closed = trades.trade_type(fields) in trades.SIDES, fields.maybe_time("close_time")
        if fields.text("state").lower().startswith(_ENDED) or (has_closed and not is_side):
            ended += 1
        elif not is_side:
            orders.append(trades.working_order(fields, login))
        elif has_closed:
            closed.append(trades.closed_trade(fields, login))
        else:
            positions.append(trades.open_position(fields, login))
    sums = _sums([*positions, *closed], *trades.CHARGES, "profit")
    left_out = {"Balance and credit rows": payments, "Orders that have ended": ended}
    notes = [f"{what} are left out: {count}." for what, count in left_out.items() if count]
    notes += [
        f"It has no column of {words}, so its positions have none."
        for column, words in (("swap", "swaps"), ("sl", "stop losses"), ("tp", "take profits"))
        if positions and column not in table.places
    ]
    return Export(
        name=table.sheet.name,
        kind="trades",
        positions=tuple(positions),
        orders=tuple(orders),
        closed=tuple(closed),
        checks=table.checks(sums),
        notes=tuple(notes),
    )
