"""The client's blocking calls, over one FIX session. It reconnects by itself, but never resends an order unasked."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from types import TracebackType
from typing import Literal, Self

from dealdesk_client.connection import Connection
from dealdesk_client.messages import (
    Balance,
    Cancellations,
    Instrument,
    Message,
    News,
    Offer,
    Position,
    Price,
    RefusedError,
    Report,
    Side,
)
from dealdesk_common.base.errors import InputError
from dealdesk_common.fix.text import body, timestamp
from dealdesk_common.fix.tls import Tls
from dealdesk_common.runtime import clock
from dealdesk_proto.fix import LIVE, MAIN, Extra

Number = Decimal | int | str
Field = tuple[int, Number | None]
Event = Report | Price | News | Position

_SIDES = {"buy": 1, "sell": 2}
_OPPOSITES = {"buy": 2, "sell": 1}
_EVENTS: dict[str, Callable[[Message], Event]] = {"8": Report.of, "W": Price.of, "B": News.of, "AP": Position.of}


class Client:
    """A logged-on FIX client. A refusal raises RefusedError.

    An order with an `id` is safe to send again: it can only get its first answer. The client logs on as the login's
    main session, which is sent the reports that it missed. With `catch_up` off, it is instead one of several extra
    sessions that a login may have. `store` keeps sequence numbers between runs; without it they are reset.
    With `cancel_on_disconnect`, the pending orders that it places are cancelled when its connection ends.
    It notices a dead machine after about 2.4 times `heartbeat_seconds`, so give 3 to follow a failover quickly.
    """

    def __init__(
        self,
        host: str,
        port: int,
        login: str,
        password: str,
        *,
        account: int | None = None,
        catch_up: bool = True,
        tls: bool = False,
        ca: Path | None = None,
        store: Path | None = None,
        timeout_seconds: float = 30,
        cancel_on_disconnect: bool = False,
        heartbeat_seconds: int = 30,
    ) -> None:
        context = Tls(server=False, ca=ca) if tls or ca else None
        self.connection = Connection(
            (host, port),
            login,
            password,
            MAIN if catch_up else LIVE,
            context,
            store,
            cancel_on_disconnect,
            heartbeat_seconds,
        )
        self.account = account
        self.timeout_seconds = timeout_seconds

    def __enter__(self) -> Self:
        self.connection.link.start()
        try:
            self.connection.wait_until_logged_on(self.timeout_seconds, despite_failures=False)
        except BaseException:
            self.connection.link.stop()
            raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self.connection.link.stop()

    def instruments(self) -> list[Instrument]:
        key, found = self.connection.new_id(), []
        with self.connection.asking(
            "x", body((320, key), (559, 4), (1, self.account)), key, self.timeout_seconds
        ) as answer:
            while True:
                found += Instrument.all_in(message := answer())
                if message.fields.get(893) != "N":
                    return found

    def quote(self, symbol: str) -> Price:
        key = self.connection.new_id()
        return Price.of(self._ask("V", self._prices_wanted(key, 0, (symbol,)), key))

    def subscribe(self, *symbols: str) -> None:
        """Subscribes to prices, which then come from `events`."""
        request = self._prices_wanted(self.connection.new_id(), 1, symbols)
        self.connection.send("V", request, self.timeout_seconds)
        self.connection.subscriptions.append(("V", request))

    def subscribe_to_positions(self) -> None:
        """`events` then gives every open position, and each again when it opens, changes or closes.

        After a reconnection all open positions come again.
        """
        request = body((710, self.connection.new_id()), (724, 0), (263, 1), (1, self.account))
        self.connection.send("AN", request, self.timeout_seconds)
        self.connection.subscriptions.append(("AN", request))

    def events(self, timeout_seconds: float | None = None) -> Iterator[Event]:
        """Yields what comes unasked: triggers, stop-outs, prices and mail.

        It ends after `timeout_seconds` of silence.
        """
        while message := self.connection.unasked(timeout_seconds):
            if message.kind == "Y" or (message.kind == "AO" and message.fields[729] != "0"):
                raise RefusedError(message.fields.get(58, "refused"))
            if message.kind in _EVENTS:
                yield _EVENTS[message.kind](message)

    def buy(self, symbol: str, units: Number, *, id: str = "") -> Report:
        return self.open(symbol, "buy", units, id=id)

    def sell(self, symbol: str, units: Number, *, id: str = "") -> Report:
        return self.open(symbol, "sell", units, id=id)

    def open(
        self,
        symbol: str,
        side: Side,
        units: Number,
        *,
        stop_loss: Number | None = None,
        take_profit: Number | None = None,
        price: Number | None = None,
        deviation: int | None = None,
        offer: Offer | None = None,
        id: str = "",
        limit: Number | None = None,
        min_units: Number | None = None,
        all_or_none: bool = False,
    ) -> Report:
        """Deals now or not at all, at no worse than `limit`, for at least `min_units`."""
        how = _at(price, deviation, offer, limit, min_units, all_or_none)
        stops = ((Extra.StopLoss, stop_loss), (Extra.TakeProfit, take_profit))
        return self._order("D", id, (55, symbol), (54, _SIDES[side]), (38, units), *how, *stops)

    def close(
        self,
        held: Position | Report | int,
        units: Number | None = None,
        *,
        price: Number | None = None,
        deviation: int | None = None,
        offer: Offer | None = None,
        id: str = "",
        limit: Number | None = None,
        min_units: Number | None = None,
        all_or_none: bool = False,
    ) -> Report:
        """`held` is a position, the fill that opened it, or its ticket."""
        how = _at(price, deviation, offer, limit, min_units, all_or_none)
        return self._order("D", id, *self._against(held), (38, units), *how)

    def close_by(self, held: Position | Report | int, by: int, *, id: str = "") -> Report:
        return self._order("D", id, *self._against(held), (40, 1), (Extra.CloseByTicket, by))

    def place(
        self,
        symbol: str,
        side: Side,
        kind: Literal["limit", "stop"],
        units: Number,
        level: Number,
        *,
        expires: int | None = None,
        id: str = "",
        limit: Number | None = None,
    ) -> Report:
        """A stop with a `limit` is a stop-limit."""
        if limit is not None and kind != "stop":
            raise InputError("only a stop can have a limit beside its level")
        prices = _level(kind, level) if limit is None else ((40, 4), (99, level), (44, limit))
        life = ((59, 6), (126, timestamp(expires))) if expires else ((59, 1),)
        return self._order("D", id, (55, symbol), (54, _SIDES[side]), (38, units), *prices, *life)

    def stop_loss(self, held: Position | Report | int, level: Number, *, id: str = "") -> Report:
        return self._order("D", id, *self._against(held), *_level("stop", level))

    def take_profit(self, held: Position | Report | int, level: Number, *, id: str = "") -> Report:
        return self._order("D", id, *self._against(held), *_level("limit", level))

    def trail(self, held: Position | Report | int, points: int, *, id: str = "") -> Report:
        return self._order("D", id, *self._against(held), (40, "P"), (211, points), (836, 2))

    def move(self, order: Report, level: Number, *, id: str = "") -> Report:
        """Moves a pending order, a stop loss or a take profit to a new level."""
        return self.change(order, level=level, id=id)

    def change(
        self,
        order: Report,
        *,
        level: Number | None = None,
        units: Number | None = None,
        limit: Number | None = None,
        id: str = "",
    ) -> Report:
        """Changes a pending order's level or volume, or a stop-limit's limit. The rest stays as it is."""
        if limit is not None and order.limit is None:
            raise InputError("only a stop-limit has a limit beside its level")
        prices = ((40, 4), (44, limit)) if order.limit else ((44, level),)
        return self._order("G", id, (41, order.id), (37, order.ticket), (38, units), *prices, (99, level))

    def cancel(self, order: Report, *, id: str = "") -> Report:
        return self._order("F", id, (41, order.id), (37, order.ticket))

    def cancel_all(self, symbol: str | None = None, side: Side | None = None, *, id: str = "") -> Cancellations:
        """Pending orders; positions keep their stop losses and take profits. Each order's report comes in `events`."""
        key = id or self.connection.new_id()
        which = body((530, 1 if symbol else 7), (55, symbol), (54, _SIDES[side] if side else None))
        text = body((11, key), (1, self.account)) + which + body((60, timestamp(clock.now())))
        answer = self._ask("q", text, key).fields
        if answer.get(531, "0") == "0":
            raise RefusedError(answer.get(58, "refused"))
        return Cancellations(int(answer[533]), answer.get(58, ""))

    def request_quote(self, symbol: str, units: Number) -> Offer:
        key = self.connection.new_id()
        return Offer.of(self._ask("R", body((131, key), (146, 1), (55, symbol), (38, units), (1, self.account)), key))

    def positions(self) -> list[Position]:
        key = self.connection.new_id()
        with self.connection.asking(
            "AN", body((710, key), (724, 0), (1, self.account)), key, self.timeout_seconds
        ) as answer:
            head = answer().fields
            if head[729] != "0":
                raise RefusedError(head[58])
            return [Position.of(answer()) for _ in range(int(head[727]))]

    def position(self, ticket: int) -> Position:
        for position in self.positions():
            if position.ticket == ticket:
                return position
        raise RefusedError(f"unknown_ticket: no open position has ticket {ticket}")

    def orders(self) -> list[Report]:
        key = self.connection.new_id()
        with self.connection.asking(
            "AF", body((584, key), (585, 7), (1, self.account)), key, self.timeout_seconds
        ) as answer:
            first = answer()
            total = int(first.fields[911])
            if not total and not first.fields[58].startswith("done"):
                raise RefusedError(first.fields[58])
            return [Report.of(answer() if place else first) for place in range(total)]

    def balance(self) -> Balance:
        key = self.connection.new_id()
        return Balance.of(self._ask("BB", body((909, key), (1, self.account)), key))

    def _ask(self, kind: str, text: str, key: str) -> Message:
        with self.connection.asking(kind, text, key, self.timeout_seconds) as answer:
            return answer()

    def _order(self, kind: str, key: str, *fields: Field) -> Report:
        key = key or self.connection.new_id()
        text = body((11, key), (1, self.account), *fields, (60, timestamp(clock.now())))
        with self.connection.asking(kind, text, key, self.timeout_seconds) as answer:
            report = Report.of(answer())
            while report.kind == "queued" or report.text.startswith("in_process"):
                report = Report.of(answer())
            if report.kind == "refused":
                raise RefusedError(report.text, Offer.of(answer()) if report.text.startswith("requote") else None)
            return report

    def _against(self, held: Position | Report | int) -> tuple[Field, ...]:
        held = self.position(held) if isinstance(held, int) else held
        return (55, held.symbol), (54, _OPPOSITES[held.side]), (77, "C"), (583, held.ticket)

    def _prices_wanted(self, key: str, how: int, symbols: tuple[str, ...]) -> str:
        head = body((262, key), (263, how), (264, 1), (265, 0), (1, self.account), (267, 2), (269, 0), (269, 1))
        return head + body((146, len(symbols)), *((55, symbol) for symbol in symbols))


def _at(
    price: Number | None,
    deviation: int | None,
    offer: Offer | None,
    limit: Number | None,
    least: Number | None,
    is_whole: bool,
) -> tuple[Field, ...]:
    life = ((59, 4 if is_whole else None if limit is None and least is None else 3), (110, least))
    if offer:
        return (40, "D"), (117, offer.id), (44, limit), *life
    if limit is None:
        return (40, 1), (44, price), (Extra.DeviationPoints, deviation), *life
    if price is not None or deviation is not None:
        raise InputError("give a limit, or the price seen and a deviation, but not both")
    return (40, 2), (44, limit), *life


def _level(kind: str, level: Number) -> tuple[Field, ...]:
    return ((40, 2), (44, level)) if kind == "limit" else ((40, 3), (99, level))
