"""Mails each day's confirmations on the next working day, and each month's statements on the first of the next.

That a period is done is noted in the log, so none is skipped after downtime and none is sent again. Only a period
that was ended early, by a clock that was ahead, is mailed a second time when it has really ended.
"""

import asyncio
import datetime as dt
from collections.abc import Iterator
from functools import partial
from itertools import compress

from dealdesk_analysis.statements.statement import Period, period_named
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.office import Office
from dealdesk_back_office.statements.gather import Statements
from dealdesk_common.base.times import ONE_DAY, add_working_days, date_of, instant
from dealdesk_common.base.topology import BACK_OFFICE
from dealdesk_common.runtime import clock
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_proto.log import Search
from dealdesk_proto.office import Note
from dealdesk_proto.requests import Request

MAILED_TOPIC = "mailed"
LOOK_EVERY_SECONDS = 1
POSTED_AT_ONCE = 32  # a client who asks for a statement waits behind no more than these


def periods_due(book: Book, after: dt.date, today: dt.date) -> Iterator[Period]:
    """Yields the periods that end after that day and are due, in order. A month may be due before its last day is."""
    day = after + ONE_DAY
    while day.isoformat() <= book.facts.day_ended:
        if add_working_days(day, 1, book.facts.terms.non_working_days) <= today:
            yield period_named(day.isoformat())
        if (day + ONE_DAY).day == 1:
            yield period_named(f"{day:%Y-%m}")
        day += ONE_DAY


def _reopened_at(book: Book, period: Period) -> int:
    """The last record that set the log back to before the period's end, or 0."""
    return max((each.seq for each in book.facts.setbacks if each.day_ended < period.last.isoformat()), default=0)


class Mailing:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._mailbox = office.part(Mailbox)
        self._done: dict[str, int] = {}  # each with the last setback that it has taken into account
        office.follow_notes(MAILED_TOPIC, lambda _, noted: self._done.update({noted.key: noted.body.get("setback", 0)}))
        for shard in range(office.topology.shards):
            office.background(partial(self._keep_mailing, shard))

    async def _keep_mailing(self, shard: int) -> None:
        while not self._office.books[shard].facts.terms_seq:  # A shard that is being added has no record yet.
            await asyncio.sleep(LOOK_EVERY_SECONDS)
        book = self._office.books[shard]
        [first] = await self._office.search(Search(0, limit=1), shard)
        looked_at = None
        while True:
            today = date_of(clock.now(), book.market.zone)
            if looked_at != (today, book.facts.day_ended, book.facts.terms_seq):
                looked_at = (today, book.facts.day_ended, book.facts.terms_seq)
                reopened = (dt.date.fromisoformat(each.day_ended) for each in book.facts.setbacks if each.day_ended)
                after = min([date_of(first.time, book.market.zone) - ONE_DAY, *reopened])
                for period in list(periods_due(book, after, today)):
                    has_ended = period.last.isoformat() <= book.facts.day_ended  # unless set back in the meantime
                    if has_ended and self._done.get(f"{shard}:{period.name}", -1) < _reopened_at(book, period):
                        await self._mail(book, period)
            await asyncio.sleep(LOOK_EVERY_SECONDS)

    async def _mail(self, book: Book, period: Period) -> None:
        kind, title = ("statement", "Monthly statement") if period.is_month else ("confirmation", "Daily confirmation")
        key, setback = f"{book.shard}:{period.name}", _reopened_at(book, period)
        name, subject = f"{kind}:{period.name}", f"{title} for {period.name}"
        if key in self._done:
            name, subject = f"{name}:{setback}", f"{subject}, corrected"
        letter = Letter(name, clock.now(), kind, subject, "", period.name)
        zone = book.market.zone
        before = await self._office.search(
            Search(0, until=instant(period.first - ONE_DAY, zone), newest_first=True, limit=1), book.shard
        )
        quiet_since, end = before[0].seq if before else 0, instant(period.last + ONE_DAY, zone)
        accounts, count = [account for account in book.accounts.values() if account.opened < end], 0
        for start in range(0, len(accounts), POSTED_AT_ONCE):
            some = accounts[start : start + POSTED_AT_ONCE]
            is_owed = await asyncio.gather(*(self._is_owed(account, period, quiet_since) for account in some))
            await self._mailbox.post(letter, [account.number for account in compress(some, is_owed)])
            count += sum(is_owed)
        note = Note(MAILED_TOPIC, key, {"accounts": count} | ({"setback": setback} if setback else {}))
        await self._office.outcome(
            Request(f"mailed:{key}:{clock.now()}", 0, note, clock.now(), actor=BACK_OFFICE), book.shard
        )

    async def _is_owed(self, account: Account, period: Period, quiet_since: int) -> bool:
        """Whether the account gets this statement.

        A month's goes to every account in use. A day's goes to one that had operations, or positions at the rollover.
        """
        if period.is_month and account.status != "archived":
            return True
        if account.last_seq <= quiet_since:
            return False
        try:
            statement = await self._office.part(Statements).of(account, period.name)
        except ApiError as error:
            if error.status == 413:
                return True
            raise
        return bool(statement.operations or (statement.positions and period.last.weekday() < 5))
