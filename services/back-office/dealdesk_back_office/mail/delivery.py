"""Sends e-mail by SMTP or, with no server set, writes it to the outbox folder.

A message is marked as sent just after the server has taken it. Only a crash between the two sends it again, and then
with the same Message-ID.
"""

import asyncio
import os
import smtplib
import ssl
from contextlib import suppress
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime, parseaddr
from pathlib import Path

from prometheus_client import Counter, Gauge

from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.errors import ApiError
from dealdesk_back_office.mail.mailbox import Letter, Mailbox
from dealdesk_back_office.office import Office, until_it_returns
from dealdesk_back_office.statements.gather import Statements
from dealdesk_back_office.statements.render import as_csv, as_html, as_text, file_name
from dealdesk_back_office.store import Store
from dealdesk_common.errors import InputError
from dealdesk_common.rules.times import MINUTE, moment_of
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.logs import log
from dealdesk_common.settings.office import MailSettings

OUTBOX_FOLDER = "outbox"
BATCH = 50
TIMEOUT_SECONDS = 30
PAUSE_SECONDS_MAX = 60  # while the server is away
DEFERRED_FOR = 5 * MINUTE  # a message that it asks us to try later

_POLICY = SMTP.clone(cte_type="7bit")
_WAITING = """SELECT account, letter, address, name, time, kind, subject, body, period
    FROM mail JOIN letters ON id = letter WHERE delivery = 'waiting' AND due <= ? ORDER BY due, letter LIMIT ?"""

_MAILED = Counter("dealdesk_mail_total", "E-mails by how their delivery ended", ["delivery"])
_FAILING = Gauge("dealdesk_mail_failing", "1 while e-mail cannot be handed over")


class Courier:
    """Blocking. Gives sent, refused, or waiting for "try later"; raises OSError if nothing can be handed over."""

    def __init__(self, settings: MailSettings, outbox: Path) -> None:
        self._settings = settings
        self._outbox = outbox
        self._server: smtplib.SMTP | None = None

    def deliver(self, message: EmailMessage, name: str) -> str:
        if not self._settings.host:
            self._outbox.mkdir(mode=0o700, exist_ok=True)
            draft = self._outbox / f".{name}"
            with draft.open("wb") as file:
                file.write(message.as_bytes())
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._outbox / f"{name}.eml")
            return "sent"
        try:
            (self._server or self._connect()).send_message(message)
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
        ours = parseaddr(mail.sender)[1].rpartition("@")[2]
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


class Delivery:
    def __init__(self, office: Office) -> None:
        settings = office.settings
        name, address = parseaddr(settings.mail.sender)
        try:
            self._sender = Address(" ".join((name or settings.name).split()), addr_spec=address)
        except (ValueError, IndexError) as error:
            raise InputError(f"mail.sender: {settings.mail.sender!r} is not an e-mail address") from error
        self._office = office
        self._store, self._mailbox = office.part(Store), office.part(Mailbox)
        self._courier = Courier(settings.mail, settings.data / OUTBOX_FOLDER)
        office.background(self._keep_sending)

    async def _keep_sending(self) -> None:
        pause = 1
        while True:
            self._mailbox.has_mail_to_send.clear()
            try:
                await self._send_what_is_due()
            except OSError as error:
                _FAILING.set(1)
                log.warning("e-mail waits", why=str(error), seconds=pause)
                await asyncio.sleep(pause)
                pause = min(2 * pause, PAUSE_SECONDS_MAX)
                continue
            pause = 1
            _FAILING.set(0)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._mailbox.has_mail_to_send.wait(), PAUSE_SECONDS_MAX)

    async def _send_what_is_due(self) -> None:
        try:
            while rows := await self._store.rows(_WAITING, clock.now(), BATCH):
                for account, number, address, *letter in rows:
                    delivery = await self._send(account, address, Letter(*letter), f"{number:06}-{account}")
                    _MAILED.labels(delivery).inc()
                    await self._mark(account, number, delivery)
        finally:
            await asyncio.to_thread(self._courier.hang_up)

    async def _mark(self, account: int, number: int, delivery: str) -> None:
        """Until it succeeds: giving up would send the message again."""
        sql = "UPDATE mail SET delivery = ?, due = ? WHERE account = ? AND letter = ?"

        async def save() -> None:
            await self._store.execute(sql, delivery, clock.now() + DEFERRED_FOR, account, number)

        await until_it_returns(save)

    async def _send(self, account: int, address: str, letter: Letter, name: str) -> str:
        try:
            message = await self._message(account, address, letter)
        except ApiError:
            return "waiting"
        except Exception:  # one that cannot be made must not hold up the rest
            log.exception("an e-mail could not be made", account=account, letter=letter.name)
            return "refused"
        return await asyncio.to_thread(self._courier.deliver, message, name)

    async def _message(self, account: int, address: str, letter: Letter) -> EmailMessage:
        local, _, domain = address.rpartition("@")
        message = EmailMessage(_POLICY)
        message["From"] = self._sender
        message["To"] = Address(username=local, domain=domain.encode("idna").decode())
        # "=?" would begin an encoded word, which could hide a line break.
        subject = " ".join(letter.subject.split()).replace("=?", "= ?")
        message["Subject"] = f"{subject}, account {account}" if letter.period else subject
        message["Date"] = format_datetime(moment_of(letter.time))
        message["Message-ID"] = f"<{digest(f'{letter.name} {letter.time} {account}')[:32]}@{self._sender.domain}>"
        message["Auto-Submitted"] = "auto-generated"
        if not letter.period:
            message.set_content(letter.text)
            return message
        statement = await self._office.part(Statements).of(self._office.account(account), letter.period)
        message.set_content(as_text(statement))
        message.add_alternative(as_html(statement), subtype="html")
        message.add_attachment(
            as_csv(statement), "text", "csv", filename=f"{file_name(statement)}.csv", params={"charset": "utf-8"}
        )
        return message
