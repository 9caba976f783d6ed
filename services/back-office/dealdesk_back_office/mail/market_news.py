"""Gathers the news of instruments into letters, so that a day of many changes does not flood every client.

The first few letters of a day go out at once. Later news waits for one letter at the day's end, unless it announces
something that applies sooner. What waits is in the store, and each item is put in one letter only.
"""

import asyncio
from collections import defaultdict
from functools import partial

from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.times import HOUR, NEVER, ONE_DAY, SECOND, date_of, instant
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Database, Row
from dealdesk_engine.terms.news import MARKET_NEWS, text_for
from dealdesk_proto import events as e

LETTERS_A_DAY_AT_ONCE = 3
GATHER_FOR = 2 * SECOND  # so that a script's run of changes makes one letter
TOLD_AHEAD_BY = HOUR
ITEMS_A_LETTER_MAX = 2_000
LOOK_EVERY_SECONDS = 1

_WAITING = "FROM market_news WHERE is_posted = 0"


class MarketNews:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._store, self._mailbox = office.part(Store), office.part(Mailbox)
        self._may_have_waiting = True
        office.background(self._keep_posting)

    async def add(self, name: str, record: e.Record, notice: e.Notice) -> None:
        """Adding the same name again changes nothing."""
        zone = self._office.state.market.zone
        ahead = [event.effective - TOLD_AHEAD_BY for event in record.events if isinstance(event, e.Scheduled)]
        if any(isinstance(event, e.Unscheduled) for event in record.events):
            ahead.append(record.time)  # clients may be acting on what is called off
        due = min(instant(date_of(record.time, zone) + ONE_DAY, zone), min(ahead, default=NEVER))
        sql = "INSERT INTO market_news VALUES (?, ?, ?, ?, ?, '', 0) ON CONFLICT DO NOTHING"
        await self._store.execute(sql, name, record.time, due, notice.subject, notice.text.replace("\0", ""))
        self._may_have_waiting = True

    async def _keep_posting(self) -> None:
        self._may_have_waiting = True
        while True:
            if self._may_have_waiting:
                self._may_have_waiting = False
                if await self.post_due(clock.now()):
                    self._may_have_waiting = True
            await asyncio.sleep(LOOK_EVERY_SECONDS)

    async def post_due(self, now: int) -> bool:
        """Posts a letter if one is due. Returns whether any news was waiting."""
        zone = self._office.state.market.zone
        name = await self._store.run(partial(_letter_due, now, instant(date_of(now, zone), zone)))
        if name:
            items = await self._store.rows(
                f"SELECT time, subject, body {_WAITING} AND letter = ? ORDER BY time, name", name
            )
            await self._mailbox.post_all(self._letters(name, items))
            await self._store.execute("UPDATE market_news SET is_posted = 1 WHERE is_posted = 0 AND letter = ?", name)
        return name is not None

    def _letters(self, name: str, items: list[Row]) -> list[tuple[Letter, list[int]]]:
        """An account hears only of its own type. Types with the same news share a letter, and so a client's e-mail."""
        time, by_type = items[-1][0], defaultdict(list)
        for account in self._office.accounts():
            if account.opened <= time and account.status != "archived":
                by_type[account.type].append(account.number)
        letters: dict[Letter, list[int]] = defaultdict(list)
        for type_name, accounts in by_type.items():
            if own := [(subject, text) for _, subject, body in items if (text := text_for(type_name, body))]:
                subject, text = own[0]
                if len(own) > 1:
                    subject, text = f"{len(own)} changes to instruments", "\n\n".join(map("\n".join, own))
                letters[Letter(f"{name}:{digest(text)[:16]}", time, MARKET_NEWS, subject, text)] += accounts
        return list(letters.items())


def _letter_due(now: int, midnight: int, database: Database) -> str | None:
    """The name of the letter to post, with its items marked. It is empty if the news must wait, and None with none."""
    waiting = database.rows(f"SELECT name, time, due, letter {_WAITING} ORDER BY time, name", ())
    if not waiting:
        return None
    # A letter that a crash cut short is finished with the same items.
    if begun := next((letter for *_, letter in waiting if letter), ""):
        return str(begun)
    first, oldest = waiting[0][:2]
    sql = "SELECT COUNT(DISTINCT letter) FROM market_news WHERE is_posted = 1 AND time >= ?"
    is_due = min(row[2] for row in waiting) <= now or database.rows(sql, (midnight,))[0][0] < LETTERS_A_DAY_AT_ONCE
    if not is_due or 0 <= now - oldest < GATHER_FOR:
        return ""
    with database.transaction():
        marks = [(first, row[0]) for row in waiting[:ITEMS_A_LETTER_MAX]]
        database.execute_many("UPDATE market_news SET letter = ? WHERE name = ?", marks)
    return str(first)
