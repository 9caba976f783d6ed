"""Sends e-mail by SMTP or, with no server set, writes it to the outbox folder.

A message is marked as sent just after the server has taken it. Only a crash between the two sends it again, and then
with the same Message-ID. Of a pair of back offices, only the one that holds the lease sends.
"""

import asyncio
from contextlib import suppress
from email.errors import HeaderParseError
from email.headerregistry import Address
from email.utils import parseaddr

from prometheus_client import Counter, Gauge
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential

from dealdesk_back_office.brand import Brand
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.mail.message import compose, in_ascii
from dealdesk_back_office.mail.transport import MailTransport, Result
from dealdesk_back_office.office import Office, until_it_returns
from dealdesk_back_office.statements.gather import Statements
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import MINUTE
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Row
from dealdesk_common.runtime.logs import log

OUTBOX_FOLDER = "outbox"
BATCH = 32
PAUSE_SECONDS_MAX = 60  # while the server is away
DEFERRED_FOR = 5 * MINUTE  # a message that it asks us to try later

_WAITING = """SELECT account, letter, due, address, name, time, kind, subject, body, period
    FROM mail JOIN letters ON id = letter WHERE delivery = 'waiting' AND (due <= ? OR due > ?)
    ORDER BY due, letter LIMIT ?"""

_MAILED = Counter("dealdesk_mail_total", "E-mails by how their delivery ended", ["delivery"])
_FAILING = Gauge("dealdesk_mail_failing", "1 while e-mail cannot be handed over")


def _complain(state: RetryCallState) -> None:
    assert state.outcome
    _FAILING.set(1)
    log.warning("e-mail waits", why=str(state.outcome.exception()), seconds=state.upcoming_sleep)


class Delivery:
    def __init__(self, office: Office) -> None:
        settings = office.settings
        name, address = parseaddr(settings.mail.sender)
        try:
            self._sender = Address(" ".join((name or settings.name).split()), addr_spec=in_ascii(address))
        except (ValueError, IndexError, HeaderParseError) as error:
            raise InputError(f"mail.sender: {settings.mail.sender!r} is not an e-mail address") from error
        self._office = office
        self._store, self._mailbox = office.part(Store), office.part(Mailbox)
        self._transport = self._new_transport()
        self._in_hand = asyncio.Lock()
        self._is_stopping = self._is_turned_away = False
        office.background(self._keep_sending)

    async def send_unkept(self, letter: Letter, address: str) -> None:
        """Sends a letter that holds a secret, once, and keeps no copy. Raises OSError unless it was taken."""
        try:
            to = in_ascii(address)
        except ValueError as error:
            raise OSError(f"the address cannot be used: {error}") from error
        transport, message = self._new_transport(), compose(self._sender, to, 0, letter, None)
        try:
            result = await asyncio.to_thread(transport.deliver, message, to, letter.name)
        finally:
            await asyncio.to_thread(transport.hang_up)
        _MAILED.labels(result.delivery).inc()
        if result.delivery != "sent":
            raise OSError(f"the mail server did not take it: {result.why}")

    async def stop(self, seconds: float) -> None:
        """Begins no further message, and waits until the one in hand is marked, or the next leader would repeat it."""
        self._is_stopping = True
        with suppress(TimeoutError):
            await asyncio.wait_for(self._in_hand.acquire(), seconds)

    def _new_transport(self) -> MailTransport:
        office = self._office
        outbox = office.settings.data / OUTBOX_FOLDER
        return MailTransport(office.settings.mail, self._sender.addr_spec, outbox, lambda: office.has_lease())

    async def _keep_sending(self) -> None:
        until_handed_over = AsyncRetrying(
            retry=retry_if_exception_type(OSError),
            wait=wait_exponential(max=PAUSE_SECONDS_MAX),
            sleep=self._rest,
            before_sleep=_complain,
        )
        while True:
            await until_handed_over(self._send_what_is_due)
            _FAILING.set(self._is_turned_away)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._mailbox.has_mail_to_send.wait(), PAUSE_SECONDS_MAX)

    async def _rest(self, seconds: float) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self._mailbox.is_asked_again.wait(), seconds)

    async def _send_what_is_due(self) -> None:
        self._mailbox.has_mail_to_send.clear()
        self._mailbox.is_asked_again.clear()
        try:
            # What is due later than any deferral was filed on a clock that was ahead.
            while not self._is_stopping and (
                rows := await self._store.rows(_WAITING, clock.now(), clock.now() + 2 * DEFERRED_FOR, BATCH)
            ):
                await self._send(rows)
        finally:
            await asyncio.to_thread(self._transport.hang_up)

    async def _send(self, rows: list[Row]) -> None:
        """Sends the messages one at a time, while the later ones are being composed."""
        making = [self._office.spawn(self._made(account, to, Letter(*letter))) for account, _, _, to, *letter in rows]
        try:
            for (account, number, due, address, *_), task in zip(rows, making, strict=True):
                made = await task
                async with self._in_hand:
                    if not self._is_stopping and await self._claim(account, number, due):
                        await self._send_one(account, number, due, address, made)
        finally:
            for task in making:
                task.cancel()

    async def _claim(self, account: int, number: int, due: int) -> bool:
        """Puts the message off before it is sent, so that a mailer that is superseded while sending is not doubled."""
        if not self._office.settings.standby:
            return True
        sql = "UPDATE mail SET due = ? WHERE account = ? AND letter = ? AND delivery = 'waiting' AND due = ?"
        return bool(await self._store.execute(sql, clock.now() + DEFERRED_FOR, account, number, due))

    async def _send_one(self, account: int, number: int, due: int, address: str, made: bytes | Result) -> None:
        if isinstance(made, bytes):
            try:
                made = await asyncio.to_thread(
                    self._transport.deliver, made, in_ascii(address), f"{number:06}-{account}"
                )
            except OSError as error:
                await self._mark(account, number, Result("waiting", str(error)), due)
                raise
            self._is_turned_away = made.is_servers_fault
        if made.why:
            log.warning("an e-mail was not taken", account=account, letter=number, state=made.delivery, why=made.why)
        _MAILED.labels(made.delivery).inc()
        await self._mark(account, number, made, clock.now() + DEFERRED_FOR)

    async def _mark(self, account: int, number: int, result: Result, due: int) -> None:
        """Retries until it succeeds, because giving up would send the message again."""
        sql = "UPDATE mail SET delivery = ?, why = ?, due = ? WHERE account = ? AND letter = ? AND delivery <> 'sent'"

        async def save() -> None:
            await self._store.execute(sql, result.delivery, result.why, due, account, number)

        await until_it_returns(save)

    async def _made(self, account: int, address: str, letter: Letter) -> bytes | Result:
        """Returns the message or, if it cannot be composed now, what to record."""
        office = self._office
        try:
            to = in_ascii(address)
        except ValueError as error:
            return Result("refused", f"the address cannot be used: {error}")
        try:
            statement = None
            if letter.period:
                statement = await office.part(Statements).of(office.account(account), letter.period)
            return compose(self._sender, to, account, letter, statement, office.part(Brand).logo)
        except ApiError as error:
            return Result("waiting", str(error))
        except Exception:  # one that cannot be made must not hold up the rest
            log.exception("an e-mail could not be made", account=account, letter=letter.name)
            return Result("refused", "it could not be made; the back office's log says why")
