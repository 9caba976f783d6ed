"""Hands messages to the mail server, or writes them to the outbox folder, and says whose fault a failure is.

What is wrong with one letter must not hold up the others, and what is wrong with the server or our settings must not
be taken for a refusal of the letter.
"""

import os
import re
import smtplib
import ssl
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Literal, NamedTuple

from dealdesk_common.settings.office import MailSettings

TIMEOUT_SECONDS = 30
ANSWER_CHARS_MAX = 300

_CLOSING, _NO_ROOM = 421, 452
_TOO_LARGE = re.compile(r"(552|523) |5\d\d 5\.(3\.4|2\.3)\b")
# Servers commonly put off their refusal of a client until it names a recipient.
_AGAINST_US = re.compile(
    r"(503|530) |5\d\d .*(client host|helo command|sender address|relay|authenticat|no smtp service)", re.IGNORECASE
)


class Result(NamedTuple):
    delivery: Literal["sent", "refused", "waiting"]
    why: str = ""
    is_servers_fault: bool = False  # or that of our settings


class MailTransport:
    """It blocks, and raises OSError if the server cannot be used at all."""

    def __init__(self, settings: MailSettings, sender: str, outbox: Path, may_send: Callable[[], bool]) -> None:
        self._settings = settings
        self._sender = sender
        self._outbox = outbox
        self._may_send = may_send
        self._server: smtplib.SMTP | None = None

    def deliver(self, message: bytes, to: str, name: str) -> Result:
        if not self._settings.host:
            return self._file(message, name)
        if self._server:
            with suppress(smtplib.SMTPServerDisconnected):  # many take only so many letters on one connection
                return self._send(self._server, message, to)
            self.hang_up()
        server = self._connect()
        try:
            return self._send(server, message, to)
        except smtplib.SMTPServerDisconnected as error:  # some hang up on a letter that is too large
            self.hang_up()
            return Result("waiting", f"the mail server hung up: {error}", is_servers_fault=True)

    def hang_up(self) -> None:
        server, self._server = self._server, None
        if server:
            with suppress(OSError):
                server.quit()
            server.close()

    def _send(self, server: smtplib.SMTP, message: bytes, to: str) -> Result:
        self._check_lead()  # only now, since connecting may have taken any time
        try:
            server.sendmail(self._sender, [to], message)
        except smtplib.SMTPSenderRefused as error:
            answer = _in_words(error.smtp_code, error.smtp_error)
            if error.smtp_code != _NO_ROOM and not _TOO_LARGE.match(answer):
                raise OSError(f"the mail server refuses mail.sender: {answer}") from error
            return _judged(error.smtp_code, answer)
        except smtplib.SMTPRecipientsRefused as error:
            [(code, text)] = error.recipients.values()
            return _judged(code, _in_words(code, text))
        except smtplib.SMTPDataError as error:
            return _judged(error.smtp_code, _in_words(error.smtp_code, error.smtp_error))
        return Result("sent")

    def _file(self, message: bytes, name: str) -> Result:
        self._check_lead()
        self._outbox.mkdir(mode=0o700, exist_ok=True)
        draft = self._outbox / f".{name}"
        with draft.open("wb") as file:
            file.write(message)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self._outbox / f"{name}.eml")
        return Result("sent")

    def _check_lead(self) -> None:
        if not self._may_send():
            raise OSError("this back office does not hold the lease")

    def _connect(self) -> smtplib.SMTP:
        mail = self._settings
        ours = self._sender.rpartition("@")[2]
        try:
            if mail.security == "tls":
                context = ssl.create_default_context()
                self._server = smtplib.SMTP_SSL(mail.host, mail.port, ours, timeout=TIMEOUT_SECONDS, context=context)
            else:
                self._server = smtplib.SMTP(mail.host, mail.port, ours, TIMEOUT_SECONDS)
            if mail.security == "starttls":
                self._server.starttls(context=ssl.create_default_context())
            self._server.ehlo_or_helo_if_needed()
            if mail.user:
                self._server.login(mail.user, mail.password)
        except smtplib.SMTPResponseException as error:
            raise OSError(f"the mail server turns us away: {_in_words(error.smtp_code, error.smtp_error)}") from error
        return self._server


def _in_words(code: int, text: bytes | str) -> str:
    words = text.decode(errors="replace") if isinstance(text, bytes) else text
    return "".join(filter(str.isprintable, " ".join([str(code), *words.split()])))[:ANSWER_CHARS_MAX]


def _judged(code: int, answer: str) -> Result:
    if code == _CLOSING:
        raise OSError(f"the mail server is closing: {answer}")
    # An address in the answer may hold any word.
    if _AGAINST_US.match(re.sub(r"\S*@\S*", "", answer) + " "):
        return Result("waiting", answer, is_servers_fault=True)
    return Result("refused" if code >= 500 else "waiting", answer)
