"""Turns what the log says into letters: notices, margin calls, stop-outs, corrections, payments and maintenance.

A letter is named after its record, and the place reached in the log is saved, so each is posted once, also when the
back office was down at the time.
"""

import asyncio
from collections import deque
from collections.abc import Iterator
from functools import partial

import msgspec

from dealdesk_back_office.auth.throttle import Throttle
from dealdesk_back_office.dealing.maintenance import MAINTENANCE_TOPIC, Window
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.mail.market_news import MarketNews
from dealdesk_back_office.office import Office
from dealdesk_back_office.payments.approvals import PAYMENT_TOPIC, Payments
from dealdesk_back_office.store import Store
from dealdesk_common.base.times import DAY, MINUTE, moment_of
from dealdesk_common.runtime import clock
from dealdesk_engine.margin.margin_status import Figures
from dealdesk_engine.terms.news import MARKET_NEWS
from dealdesk_engine.terms.notice import APPLIED_SUBJECT
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.office import Notify
from dealdesk_proto.remedies import REMEDY_TOPIC, AmendDeal

WAITING_MAX = 100_000  # beyond this they are read from the log again
RECORDS_AT_ONCE = 200
SAVE_EVERY_SECONDS = 5
LOOK_EVERY_SECONDS = 0.2
RUSH_RECORDS = 100  # this many between two looks are a rush
RUSH_SECONDS_MAX = 5  # how long letters give way to a mass stop-out
OLDEST = 7 * DAY  # with no place saved, older news is not mailed
# A margin level that hovers at the threshold would otherwise send a letter on every other quote.
MARGIN_CALLS_AT_ONCE, MARGIN_CALL_EVERY = 5, 10 * MINUTE

_NEWS = (e.Notice, e.MarginCall, e.StopOut, e.LeverageChanged, e.Noted)


def _is_market_news(record: e.Record, notice: e.Notice) -> bool:
    is_a_dealers_own = record.request is not None and isinstance(record.request.action, Notify)
    return notice.kind == MARKET_NEWS and not is_a_dealers_own


def _is_made_once(event: e.Event) -> bool:
    """Each shard makes its own notices, but only shard 0 knows of maintenance and of terms that are yet to apply."""
    return not isinstance(event, e.Notice) or (event.kind == "terms" and event.subject != APPLIED_SUBJECT)


def _leverage(account: int, event: e.LeverageChanged) -> tuple[str, str, str]:
    cause = "It follows the account's balance." if event.by == "balance" else "A dealer has changed it."
    text = f"{cause} It applies to open positions too, so check your margin."
    return "leverage", f"The leverage of account {account} is now 1:{event.leverage}", text


async def _wait_out_a_rush(waiting: deque[e.Record]) -> None:
    """Waits a moment for news, and longer while it pours in, since closing positions needs the processor first."""
    for _ in range(round(RUSH_SECONDS_MAX / LOOK_EVERY_SECONDS)):
        before = len(waiting)
        await asyncio.sleep(LOOK_EVERY_SECONDS)
        if len(waiting) - before < RUSH_RECORDS:
            return


class Notices:
    def __init__(self, office: Office) -> None:
        self._office = office
        self._store, self._mailbox, self._payments = office.part(Store), office.part(Mailbox), office.part(Payments)
        self._market_news = office.part(MarketNews)
        self._waiting: list[deque[e.Record]] = [deque(maxlen=WAITING_MAX) for _ in office.replicas]
        self._margin_calls: dict[int, Throttle] = {}  # by shard
        for kind in _NEWS:
            office.on_event(kind, self._heard)
        for shard in range(len(office.replicas)):
            office.background(partial(self._follow, shard))

    def _heard(self, record: e.Record, event: object) -> None:
        if self._office.is_standby:  # it will begin at the place that the leader saved
            return
        if not isinstance(event, e.Noted) or event.topic in (PAYMENT_TOPIC, MAINTENANCE_TOPIC, REMEDY_TOPIC):
            waiting = self._waiting[self._office.shard_applied]
            if not waiting or waiting[-1] is not record:
                waiting.append(record)

    async def _follow(self, shard: int) -> None:
        facts, waiting, job = self._office.books[shard].facts, self._waiting[shard], f"notices:{shard}"
        loop = asyncio.get_running_loop()
        while True:
            saved, reached = await self._store.progress(job), facts.seq
            waiting.clear()
            # Start afresh, or every attempt that failed on a full disk would count as a margin call sent.
            self._margin_calls[shard] = Throttle(MARGIN_CALLS_AT_ONCE, MARGIN_CALL_EVERY)
            query = Search(0, after=int(saved or 0), before=reached + 1, since=None if saved else clock.now() - OLDEST)
            async for record in self._office.scan(query, shard):
                await self._send(shard, [record])
            save_at = 0.0
            while len(waiting) < WAITING_MAX:
                if waiting:
                    await self._send(shard, [waiting.popleft() for _ in range(min(len(waiting), RECORDS_AT_ONCE))])
                elif loop.time() >= save_at and saved != str(facts.seq):
                    saved, save_at = str(facts.seq), loop.time() + SAVE_EVERY_SECONDS
                    await self._store.save_progress(job, saved)
                else:
                    await _wait_out_a_rush(waiting)

    async def _send(self, shard: int, records: list[e.Record]) -> None:
        for record in records if shard == 0 else ():  # the other shards repeat shard 0's market news
            for place, event in enumerate(record.events):
                if isinstance(event, e.Notice) and _is_market_news(record, event):
                    await self._market_news.add(f"log:{shard}:{record.seq}:{place}", record, event)
        await self._mailbox.post_all([letter for record in records for letter in self._letters(shard, record)])

    def _letters(self, shard: int, record: e.Record) -> Iterator[tuple[Letter, list[int]]]:
        for place, event in enumerate(record.events):
            if isinstance(event, _NEWS) and (words := self._words(shard, record, event)):
                accounts = [record.account]
                if not record.account:
                    every = (
                        self._office.accounts() if _is_made_once(event) else self._office.books[shard].accounts.values()
                    )
                    accounts = [a.number for a in every if a.opened <= record.time and a.status != "archived"]
                yield Letter(f"log:{shard}:{record.seq}:{place}", record.time, *words), accounts

    def _words(self, shard: int, record: e.Record, event: e.Event) -> tuple[str, str, str] | None:
        """The kind, the subject and the text."""
        if isinstance(event, e.Notice):
            return None if _is_market_news(record, event) else (event.kind, event.subject, event.text)
        if isinstance(event, e.StopOut):
            if self._may_be_in_part(record) and self._is_too_soon(shard, record, "stop_out"):
                return None
            closes = [each.deal for each in record.events if isinstance(each, e.Closed)]
            lines = [f"#{d.ticket}: {d.side} {d.lots:f} {d.symbol} at {d.price:f}" for d in closes]
            text = (
                f"{self._margin_words(record, event)} That is past the stop-out level, so positions are being closed."
            )
            return "stop_out", f"Stop-out on account {record.account}", "\n".join([text, *lines])
        if isinstance(event, e.MarginCall) and event.on:
            if self._is_too_soon(shard, record, "margin_call"):
                return None
            text = f"{self._margin_words(record, event)} Add money or close positions, or they may be closed for you."
            return "margin_call", f"Margin call on account {record.account}", text
        if isinstance(event, e.LeverageChanged) and event.by != "client":
            return _leverage(record.account, event)
        if isinstance(event, e.Noted) and event.topic == REMEDY_TOPIC:
            return self._amendment(record)
        if isinstance(event, e.Noted) and event.topic == MAINTENANCE_TOPIC:
            return self._maintenance(msgspec.convert(event.body, Window))
        if isinstance(event, e.Noted) and event.topic == PAYMENT_TOPIC and event.key and record.request:
            return self._payment(int(event.key), event.body["status"], record.request.why)
        return None

    def _may_be_in_part(self, record: e.Record) -> bool:
        """A partial stop-out leaves the account at its level, so each quote against it brings another."""
        if closes := [event for event in record.events if isinstance(event, e.Closed)]:
            return all(close.rest for close in closes)
        account = self._office.account(record.account)  # the providers have it
        return self._office.book_of(account.number).group(account).terms.stop_out_close == "partial"

    def _is_too_soon(self, shard: int, record: e.Record, kind: str) -> bool:
        """Counts the letter, unless the account has had too many of its kind lately."""
        throttle, key = self._margin_calls[shard], (record.account, kind)
        if throttle.seconds_to_wait(key, record.time):
            return True
        throttle.count(key, record.time)
        return False

    def _when(self, time: int) -> str:
        return f"{moment_of(time, self._office.state.market.zone):%Y-%m-%d %H:%M:%S %Z}"

    def _margin_words(self, record: e.Record, event: e.MarginCall | e.StopOut) -> str:
        currency = self._office.account(record.account).currency
        level = Figures(event.equity, event.margin, event.equity - event.margin).margin_level
        figures = f"equity was {event.equity:f} {currency} and its margin {event.margin:f} {currency}"
        return (
            f"At {self._when(record.time)} the account's {figures}{'' if level is None else f': a level of {level}%'}."
        )

    def _amendment(self, record: e.Record) -> tuple[str, str, str] | None:
        """A dealer's remedy has a letter of its own. The provider's reason is left out, since it may name them."""
        if not (record.request and isinstance(record.request.action, AmendDeal)):
            return None
        lines = [f"The liquidity provider has amended deal {record.request.action.deal}."]
        for event in record.events:
            if isinstance(event, e.DealAnnulled):
                deal = event.deal
                lines.append(f"#{deal.ticket}: {deal.side} {deal.lots:f} {deal.symbol} at {deal.price:f} is annulled.")
            elif isinstance(event, e.DealCorrected):
                lines.append(f"#{event.deal.ticket}: the price is {event.price:f}, not {event.deal.price:f}.")
            elif isinstance(event, e.Posted) and not event.to_credit:
                lines.append(f"The balance changes by {event.amount:f} {event.currency}.")
        return "remedy", f"A correction to account {record.account}", "\n".join(lines)

    def _maintenance(self, window: Window) -> tuple[str, str, str]:
        span = f"from {self._when(window.start)} to {self._when(window.end)}"
        if window.cancelled:
            return "maintenance", "Maintenance is called off", f"The maintenance {span} is called off."
        return "maintenance", f"Maintenance {span}", f"There will be maintenance {span}.\n\n{window.text}"

    def _payment(self, number: int, status: str, why: str) -> tuple[str, str, str] | None:
        if status not in ("paid", "refused"):
            return None
        payment, result = self._payments.by_number[number], "carried out" if status == "paid" else "refused"
        text = f"The {payment.kind} of {payment.amount:f} {payment.currency} on account {payment.account} was {result}"
        return "payment", f"{payment.kind.capitalize()} {number} was {result}", f"{text}: {why}" if why else f"{text}."
