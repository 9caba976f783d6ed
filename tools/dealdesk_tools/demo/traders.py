"""A few simulated traders, so that the dealer console has something to show."""

import random
import threading
from contextlib import suppress
from decimal import Decimal
from types import TracebackType
from typing import Self

from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.events import Opened
from dealdesk_proto.trading import Close, Modify, Open
from dealdesk_proto.values import Side
from dealdesk_tools.demo.people import TRADERS, ask

POSITIONS_MAX = 4
PAUSE_SECONDS = (1, 5)
_SYMBOLS = ("GBPUSD", "USDJPY", "AUDUSD", "USDCAD", "EURGBP", "XAUUSD")


class Traders:
    def __init__(self, settings: Settings, held: dict[int, list[int]]) -> None:
        """`held` has each trader's tickets."""
        self._settings = settings
        self._held = held
        self._random = random.Random()
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="traders", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        self._stopping.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stopping.wait(self._random.uniform(*PAUSE_SECONDS)):
            # Connect for each turn, since a connection left open would collect every record of the log meanwhile.
            with DirectConnection(self._settings, timeout_seconds=3) as connection, suppress(DeskError):
                self._take_a_turn(connection, self._random.choice(TRADERS).number)

    def _take_a_turn(self, connection: DirectConnection, account: int) -> None:
        tickets, choose = self._held[account], self._random
        if len(tickets) > choose.randrange(POSITIONS_MAX):
            ask(connection, account, Close(tickets.pop(0)), "client")
            return
        side: Side = choose.choice(("buy", "sell"))
        opening = Open(choose.choice(_SYMBOLS), side, Decimal(choose.randint(5, 80)) / 100)
        for event in ask(connection, account, opening, "client").events:
            if isinstance(event, Opened):
                price, ticket = event.deal.price, event.deal.ticket
                away = (price * choose.randint(5, 30) / 10_000).quantize(price) * (1 if side == "buy" else -1)
                tickets.append(ticket)
                ask(connection, account, Modify(ticket, sl=price - away, tp=price + away), "client")
