"""Archives idle accounts. Nothing is removed: an account that was never funded is archived too."""

import asyncio
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from dealdesk_back_office.errors import ApiError, done, refusal
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import DAY, add_working_days, date_of, instant
from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_common.state.activity import RESTORE_TOPIC, visits
from dealdesk_common.state.book import Book
from dealdesk_proto.office import ChangeAccount, Note
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from dealdesk_proto.values import Login

LOOK_EVERY_SECONDS = 3_600
ARCHIVED_AT_ONCE = 200


class Idle(NamedTuple):
    account: int
    why: str


def idle_in(book: Book, now: int) -> list[Idle]:
    zone, holidays = book.market.zone, book.facts.terms.non_working_days

    @cache
    def working_days_ago(count: int) -> int:
        return instant(add_working_days(date_of(now, zone), -min(count, 5_000), holidays), zone)

    def why_idle(account: Account) -> str | None:
        terms = book.group(account).terms
        days, limits = terms.archive_after_idle_days, terms.archive_balance_below
        below = limits.get(account.currency, limits.get("*"))
        if days is not None and now - account.last_active >= days * DAY and (below is None or account.balance < below):
            return f"idle for {days} days"
        days = terms.remove_unfunded_after_working_days
        is_unfunded = not (account.deposited or account.balance or account.credit or account.lots_traded)
        if days is not None and is_unfunded and account.last_active < working_days_ago(days):
            return f"not funded in {days} working days"
        return None

    # A blocked account stays blocked, since restoring it would lift the block.
    flat = (
        a for a in book.accounts.values() if a.status == "active" and not (a.positions or a.orders or a.pass_throughs)
    )
    return [Idle(account.number, why) for account in flat if (why := why_idle(account))]


class Housekeeping:
    def __init__(self, office: Office) -> None:
        self._office = office
        if office.settings.web.archive_idle_accounts:
            office.background(self._keep_house)

    def idle(self, now: int) -> list[dict[str, object]]:
        return [idle._asdict() for book in self._office.books for idle in idle_in(book, now)]

    async def archive(self, actor: str) -> list[dict[str, object]]:
        """Archives the idle accounts, and returns those that were archived."""
        office, began, archived = self._office, clock.now(), []
        found = [
            (idle, office.account(idle.account).last_seq) for book in office.books for idle in idle_in(book, began)
        ]
        for start in range(0, len(found), ARCHIVED_AT_ONCE):
            # An account that has been used in the meantime is left alone.
            some = [
                i for i, seq in found[start : start + ARCHIVED_AT_ONCE] if office.account(i.account).last_seq == seq
            ]
            change = ChangeAccount(status="archived")
            requests = [Request(f"idle:{n}:{began}", n, change, clock.now(), "system", actor, why) for n, why in some]
            records = await asyncio.gather(*map(office.submit, requests))
            archived += [idle._asdict() for idle, r in zip(some, records, strict=True) if r.outcome is Reason.DONE]
        return archived

    async def _keep_house(self) -> None:
        while True:
            while not self._office.quotes.clock.is_vouched_for:  # on a clock far ahead, every account looks idle
                await asyncio.sleep(1)
            await self.archive(BACK_OFFICE)
            await asyncio.sleep(LOOK_EVERY_SECONDS)


def note_visit(office: Office, login: Login) -> None:
    """Logging in keeps a client's accounts from being archived. It never waits for the desk, nor fails with it."""
    for request in visits(login, map(office.find_account, login.accounts), clock.now()):
        with suppress(ApiError):
            office.outcome(request)


async def ask_to_restore(office: Office, login: Login, account: Account) -> None:
    """A dealer decides, since an account may have been archived for cause. Asking again changes nothing."""
    if account.status != "archived":
        raise refusal(Reason.NOT_ALLOWED, f"account {account.number} is not archived")
    if not account.restore_asked:
        name, note = f"restore:{account.number}:{account.last_seq}", Note(RESTORE_TOPIC, "asked", {})
        done(await office.submit(Request(name, account.number, note, clock.now(), "client", login.name)))
