"""Runs previews of changes to many accounts, one at a time, while the loop goes on serving."""

import asyncio
from collections.abc import Mapping
from typing import Any

from msgspec.structs import asdict

from dealdesk_analysis.reports.impact import impact_of
from dealdesk_back_office.errors import refusal
from dealdesk_back_office.office import Office
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_engine.trial.copies import copy_of_account, copy_of_book
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action

ACCOUNTS_SHOWN_MAX = 200
COPIED_AT_ONCE = 1_000
WAITING_MAX = 4


class Previewer:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._turn = asyncio.Lock()  # each preview holds a copy of the desk
        self._waiting = 0

    async def preview(
        self, actions: Mapping[int, Action], effective: int | None = None, *, confirmed: bool = False
    ) -> dict[str, Any]:
        """`actions` has what each shard would be asked."""
        if self._waiting >= WAITING_MAX:
            raise refusal(Reason.SERVER_BUSY, f"{WAITING_MAX} previews are under way")
        self._waiting += 1
        try:
            async with self._turn:
                work = [(await self._copy(shard), action) for shard, action in sorted(actions.items())]
                impact = await asyncio.to_thread(impact_of, work, clock.now(), effective, confirmed=confirmed)
        finally:
            self._waiting -= 1
        return asdict(impact) | {"accounts": impact.accounts[:ACCOUNTS_SHOWN_MAX]}

    async def _copy(self, shard: int) -> Book:
        """Copies in slices, and then again whatever changed meanwhile, so that the copy is of one moment."""
        copies: dict[int, Account] = {}
        accounts = list(self._office.books[shard].accounts.values())
        for start in range(0, len(accounts), COPIED_AT_ONCE):
            copies.update((each.number, copy_of_account(each)) for each in accounts[start : start + COPIED_AT_ONCE])
            await asyncio.sleep(0)
        book = self._office.books[shard]
        for number, account in book.accounts.items():
            if number not in copies or copies[number].last_seq != account.last_seq:
                copies[number] = copy_of_account(account)
        copy = copy_of_book(book, ())
        copy.accounts = copies
        return copy
