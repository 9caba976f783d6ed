"""Sends e-mail by SMTP or, with no server set, writes it to the outbox folder.

A message is marked as sent just after the server has taken it. Only a crash between the two sends it again, and then
with the same Message-ID.
"""

import asyncio
import os
import smtplib
import ssl
from contextlib import suppress
from email.errors import HeaderParseError
from email.headerregistry import Address
from email.utils import parseaddr
from pathlib import Path

from prometheus_client import Counter, Gauge
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_exponential

from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.mail.message import compose, in_ascii
from dealdesk_back_office.office import Office, until_it_returns
from dealdesk_back_office.statements.gather import Statements
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import MINUTE
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.database import Row
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.office import MailSettings

OUTBOX_FOLDER = "outbox"
BATCH = 32
TIMEOUT_SECONDS = 30
PAUSE_SECONDS_MAX = 60  # while the server is away
DEFERRED_FOR = 5 * MINUTE  # a message that it asks us to try later

_WAITING = """SELECT account, letter, address, name, time, kind, subject, body, period
    FROM mail JOIN letters ON id = letter WHERE delivery = 'waiting' AND (due <= ? OR due > ?)
    ORDER BY due, letter LIMIT ?"""

_MAILED = Counter("dealdesk_mail_total", "E-mails by how their delivery ended", ["delivery"])
_FAILING = Gauge("dealdesk_mail_failing", "1 while e-mail cannot be handed over")


class MailTransport:
    """Hands messages to the mail server, and blocks while it does.

    The result is sent, refused, or waiting if the server says to try later. It raises OSError if the server cannot be
    used at all.
    """

    def __init__(self, settings: MailSettings, sender: str, outbox: Path) -> None:
        self._settings = settings
        self._sender = sender
        self._outbox = outbox
        self._server: smtplib.SMTP | None = None

    def deliver(self, message: bytes, to: str, name: str) -> str:
        if not self._settings.host:
            self._outbox.mkdir(mode=0o700, exist_ok=True)
            draft = self._outbox / f".{name}"
            with draft.open("wb") as file:
                file.write(message)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._outbox / f"{name}.eml")
            return "sent"
        try:
            (self._server or self._connect()).sendmail(self._sender, [to], message)
        except smtplib.SMTPRecipientsRefused as error:
            return "refused" if all(code >= 500 for code, _ in error.recipients.values()) else "waiting"
        except smtplib.SMTPDataError as error:
            return "refused" if error.smtp_code >= 500 else "waiting"
        return "sent"

    def hang_up(self) -> None:
        server, self._server = self._server, None
        if server:
            with suppress(OSError):
                server.quit()
            server.close()

    def _connect(self) -> smtplib.SMTP:
        mail = self._settings
        ours = self._sender.rpartition("@")[2]
        if mail.security == "tls":
            context = ssl.create_default_context()
            self._server = smtplib.SMTP_SSL(mail.host, mail.port, ours, timeout=TIMEOUT_SECONDS, context=context)
        else:
            self._server = smtplib.SMTP(mail.host, mail.port, ours, TIMEOUT_SECONDS)
        if mail.security == "starttls":
            self._server.starttls(context=ssl.create_default_context())
        if mail.user:
            self._server.login(mail.user, mail.password)
        return self._server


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
        self._transport = MailTransport(settings.mail, self._sender.addr_spec, settings.data / OUTBOX_FOLDER)
        office.background(self._keep_sending)

    async def send_unkept(self, letter: Letter, address: str) -> None:
        """Sends a letter that holds a secret, once, and keeps no copy. Raises OSError unless it was taken."""
        settings, to = self._office.settings, in_ascii(address)
        transport = MailTransport(settings.mail, self._sender.addr_spec, settings.data / OUTBOX_FOLDER)
        try:
            delivery = await asyncio.to_thread(
                transport.deliver, compose(self._sender, to, 0, letter, None), to, letter.name
            )
        finally:
            await asyncio.to_thread(transport.hang_up)
        _MAILED.labels(delivery).inc()
        if delivery != "sent":
            raise OSError("the mail server did not take it")

    async def _keep_sending(self) -> None:
        until_handed_over = AsyncRetrying(
            retry=retry_if_exception_type(OSError), wait=wait_exponential(max=PAUSE_SECONDS_MAX), before_sleep=_complain
        )
        while True:
            await until_handed_over(self._send_what_is_due)
            _FAILING.set(0)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._mailbox.has_mail_to_send.wait(), PAUSE_SECONDS_MAX)

    async def _send_what_is_due(self) -> None:
        self._mailbox.has_mail_to_send.clear()
        try:
            # What is due later than any deferral was filed on a clock that was ahead.
            while rows := await self._store.rows(_WAITING, clock.now(), clock.now() + 2 * DEFERRED_FOR, BATCH):
                await self._send(rows)
        finally:
            await asyncio.to_thread(self._transport.hang_up)

    async def _send(self, rows: list[Row]) -> None:
        """Sends the messages one at a time, while the later ones are being composed."""
        making = [self._office.spawn(self._made(account, to, Letter(*letter))) for account, _, to, *letter in rows]
        try:
            for (account, number, address, *_), task in zip(rows, making, strict=True):
                delivery = await task
                if isinstance(delivery, bytes):
                    name = f"{number:06}-{account}"
                    delivery = await asyncio.to_thread(self._transport.deliver, delivery, in_ascii(address), name)
                _MAILED.labels(delivery).inc()
                await self._mark(account, number, delivery)
        finally:
            for task in making:
                task.cancel()

    async def _mark(self, account: int, number: int, delivery: str) -> None:
        """Retries until it succeeds, because giving up would send the message again."""
        sql = "UPDATE mail SET delivery = ?, due = ? WHERE account = ? AND letter = ?"

        async def save() -> None:
            await self._store.execute(sql, delivery, clock.now() + DEFERRED_FOR, account, number)

        await until_it_returns(save)

    async def _made(self, account: int, address: str, letter: Letter) -> bytes | str:
        """Returns the message or, if it cannot be composed now, the delivery state to record."""
        office = self._office
        try:
            statement = None
            if letter.period:
                statement = await office.part(Statements).of(office.account(account), letter.period)
            return compose(self._sender, in_ascii(address), account, letter, statement)
        except ApiError:
            return "waiting"
        except Exception:  # one that cannot be made must not hold up the rest
            log.exception("an e-mail could not be made", account=account, letter=letter.name)
            return "refused"
