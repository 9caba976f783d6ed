"""The simulated provider's positions and orders on disk. They outlive its process, though not a power cut."""

from decimal import Decimal
from pathlib import Path

import msgspec

from dealdesk_common.runtime.database import Database, Migrations
from dealdesk_provider.order_book import ORDERS_REMEMBERED_MAX, OrderBook, Taken

MIGRATIONS: Migrations = [
    [
        "CREATE TABLE orders (place INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, body BLOB NOT NULL)",
        "CREATE TABLE positions (symbol TEXT PRIMARY KEY, units TEXT NOT NULL)",
    ]
]

_SAVE_ORDER = "INSERT INTO orders (id, body) VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET body = excluded.body"
_FORGET_OLD = f"DELETE FROM orders WHERE place <= (SELECT max(place) FROM orders) - {ORDERS_REMEMBERED_MAX}"


class OrderStore:
    def __init__(self, folder: Path) -> None:
        self._database = Database(folder, "orders", MIGRATIONS, durable=False)
        self._saved: dict[str, Decimal] = {}

    def positions(self) -> dict[str, Decimal]:
        return {symbol: Decimal(units) for symbol, units in self._database.rows("SELECT symbol, units FROM positions")}

    def load(self, book: OrderBook) -> None:
        self._saved = self.positions()
        bodies = self._database.rows("SELECT body FROM orders ORDER BY place")
        book.restore(dict(self._saved), (msgspec.msgpack.decode(body, type=Taken) for (body,) in bodies))

    def save(self, book: OrderBook) -> None:
        orders = [(taken.order.id, msgspec.msgpack.encode(taken)) for taken in book.take_changed()]
        if not orders and book.positions == self._saved:
            return
        positions = [
            (symbol, str(units)) for symbol, units in book.positions.items() if units != self._saved.get(symbol)
        ]
        with self._database.transaction():
            self._database.execute_many(_SAVE_ORDER, orders)
            self._database.execute_many("REPLACE INTO positions VALUES (?, ?)", positions)
            self._database.execute(_FORGET_OLD)
        self._saved = dict(book.positions)

    def close(self) -> None:
        self._database.close()
