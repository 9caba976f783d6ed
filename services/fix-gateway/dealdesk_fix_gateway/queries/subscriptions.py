"""Keeps subscriptions to balances and trading hours. Changes are sent at most once a second."""

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix.text import body
from dealdesk_common.messaging.core import Interval
from dealdesk_fix_gateway.backend import Backend
from dealdesk_fix_gateway.clients import Client, Heard, Job, RefusedError, explained
from dealdesk_fix_gateway.market_data import instruments
from dealdesk_fix_gateway.queries.account_queries import Queries
from dealdesk_proto.reasons import Reason

WATCHES_MAX = 32  # for a session; beyond, a question is answered once


class Watches:
    def __init__(self, backend: Backend, queries: Queries) -> None:
        self._backend = backend
        self._queries = queries
        self._watches: dict[Client, dict[tuple[str, str], tuple[Heard, dict[str, str]]]] = {}
        self._interval = Interval(SECOND)
        self._due: list[Client] = []
        self._reports = 0

    @property
    def is_busy(self) -> bool:
        return bool(self._due)

    def take(self, client: Client, heard: Heard) -> Job:
        """Handles a CollateralInquiry (BB) or a TradingSessionStatusRequest (g)."""
        fields = heard.fields
        key = (fields[35], fields.get(909) or fields.get(335, ""))
        watches = self._watches.get(client, {})
        if fields.get(263) == "2":
            watches.pop(key, None)
            return
        yield from self._queries.let_orders_end(client, heard)
        told: dict[str, str] = {}
        if (
            self._tell(client, heard, told)
            and fields.get(263) == "1"
            and len(watches) < WATCHES_MAX
            and not client.is_gone
        ):
            self._watches.setdefault(client, watches)[key] = (heard, told)

    def forget(self, client: Client) -> None:
        self._watches.pop(client, None)

    def work(self, now: int) -> None:
        """Sends what has changed to one client on each turn."""
        if not self._due and self._watches and self._interval(now):
            self._due = list(self._watches)
        if self._due and not (client := self._due.pop()).is_congested and not client.is_tired(now):
            watches = self._watches.get(client, {})
            for key, (heard, told) in list(watches.items()):
                if not self._tell(client, heard, told):
                    del watches[key]

    def _tell(self, client: Client, heard: Heard, told: dict[str, str]) -> bool:
        is_money = heard.fields[35] == "BB"
        try:
            current = (
                self._queries.money(client, heard) if is_money else instruments.hours(self._backend, client, heard)
            )
        except RefusedError as refusal:
            result = 9 if refusal.reason is Reason.UNKNOWN_ACCOUNT else 99
            why = explained(refusal.reason, refusal.detail)
            client.send("BG", body((909, heard.fields.get(909, "NONE")), (945, 4), (946, result), (58, why)))
            return False
        for name, text in current.items():
            if told.get(name) != text:
                told[name] = text
                self._reports += 1
                client.send(
                    *(("BA", f"908=B{self._backend.now}.{self._reports}\x01{text}") if is_money else ("h", text))
                )
        return "" not in current
