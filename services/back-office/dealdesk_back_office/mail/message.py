"""A letter as the bytes of an e-mail. Pure.

It uses the `email.mime` classes: `EmailMessage` parses each header again and again, which costs more than a statement.
"""

from email.charset import QP, Charset
from email.header import Header
from email.headerregistry import Address
from email.message import Message
from email.mime.application import MIMEApplication
from email.mime.image import MIMEImage
from email.mime.multipart import MIMEMultipart
from email.mime.nonmultipart import MIMENonMultipart
from email.mime.text import MIMEText
from email.policy import compat32
from email.utils import format_datetime, formataddr

import idna

from dealdesk_analysis.statements.render import as_csv, as_html, as_text, file_name
from dealdesk_analysis.statements.statement import Statement
from dealdesk_back_office.auth.hashing import digest
from dealdesk_back_office.brand import Logo
from dealdesk_back_office.mail.mailbox import Letter
from dealdesk_common.base.times import moment_of

_LOGO_ID = "logo@statement.invalid"
_POLICY = compat32.clone(linesep="\r\n")
_READABLE = Charset("utf-8")
_READABLE.body_encoding = QP


def in_ascii(address: str) -> str:
    """By IDNA 2008. The older rules turn straße.de into strasse.de, which is another domain. Raises ValueError."""
    local, _, domain = address.rpartition("@")
    if not local.isascii():
        raise ValueError("only ASCII may stand before the @")
    labels = idna.uts46_remap(domain, std3_rules=False).split(".") if not domain.isascii() else domain.split(".")
    encoded = (label if label.isascii() else idna.alabel(label).decode() for label in labels)
    return Address(username=local, domain=".".join(encoded)).addr_spec


def compose(
    sender: Address, to: str, account: int, letter: Letter, statement: Statement | None, logo: Logo | None = None
) -> bytes:
    message = _with_statement(statement, logo) if statement else _plain(letter.text)
    # "=?" would begin an encoded word, which could hide a line break.
    subject = " ".join(letter.subject.split()).replace("=?", "= ?") + (f", account {account}" if statement else "")
    message["From"] = formataddr((sender.display_name, sender.addr_spec))
    message["To"] = to
    is_plain = subject.isascii() and subject.isprintable()
    message["Subject"] = subject if is_plain else Header(subject, "utf-8", header_name="Subject").encode()
    message["Date"] = format_datetime(moment_of(letter.time))
    message["Message-ID"] = f"<{digest(f'{letter.name} {letter.time} {account}')[:32]}@{sender.domain}>"
    message["Auto-Submitted"] = "auto-generated"
    return message.as_bytes(policy=_POLICY)


def _plain(text: str) -> Message:
    part = MIMENonMultipart("text", "plain")
    part.set_payload(text, _READABLE)
    return part


def _page(statement: Statement, logo: Logo | None) -> Message:
    """The logo is a part of the message, since mail programs block pictures that have any other address."""
    if logo is None:
        return MIMEText(as_html(statement), "html", "utf-8")
    picture = MIMEImage(logo.content, logo.format)
    picture["Content-ID"] = f"<{_LOGO_ID}>"
    picture.add_header("Content-Disposition", "inline", filename=f"logo.{logo.format}")
    page = MIMEText(as_html(statement, f"cid:{_LOGO_ID}"), "html", "utf-8")
    return MIMEMultipart("related", "=_page", [page, picture], type="text/html")


def _with_statement(statement: Statement, logo: Logo | None) -> Message:
    table = MIMEApplication(as_csv(statement))
    table.replace_header("Content-Type", 'text/csv; charset="utf-8"')
    table.add_header("Content-Disposition", "attachment", filename=f"{file_name(statement)}.csv")
    # Neither base64 nor quoted-printable can hold "=_", so no part can hold a boundary.
    views = [_plain(as_text(statement)), _page(statement, logo)]
    return MIMEMultipart("mixed", "=_parts", [MIMEMultipart("alternative", "=_views", views), table])
