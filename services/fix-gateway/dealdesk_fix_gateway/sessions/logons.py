"""Checks a Logon's fields, and opens its session. No session state is touched until the password is right."""

from typing import NamedTuple

from dealdesk_common.fix.frames import Framer, as_text, frame
from dealdesk_common.fix.session import FixSession, SessionTerms
from dealdesk_common.fix.store import SessionStore
from dealdesk_common.fix.text import Fields, body, parse, timestamp, whole_of
from dealdesk_fix_gateway.sessions.session_files import Files
from dealdesk_proto.fix import LIVE, MAIN, PRICES, Extra

LOGON_BYTES_MAX = 4_096
MESSAGE_BYTES_MAX = 65_536
HEARTBEAT_SECONDS_MAX = 3_600
NUMBER_AFTER_LOSS = 100_000_000  # above what the client can have seen, so that it asks for a resend and carries on


class Logon(NamedTuple):
    message: bytes
    fields: Fields

    @classmethod
    def of(cls, message: bytes) -> "Logon":
        return cls(message, parse(as_text(message)[0]))

    @property
    def name(self) -> str:
        return self.fields.get(49, "")

    @property
    def kind(self) -> str:
        return self.fields.get(56, "")

    @property
    def wants_extras(self) -> bool:
        return self.fields.get(Extra.WantExtras) == "Y"

    @property
    def cancels_on_disconnect(self) -> bool:
        return self.fields.get(Extra.CancelOnDisconnect) == "Y"

    def fault(self) -> str:
        fields = self.fields
        heartbeat = whole_of(fields.get(108))
        if fields.get(35) != "A":
            return "the first message must be a Logon"
        if fields.get(8) != "FIX.4.4":
            return "BeginString (8) must be FIX.4.4"
        if self.kind not in (MAIN, PRICES, LIVE):
            return f"TargetCompID (56) must be {MAIN}"
        if not self.name or fields.get(553, self.name) != self.name:
            return "SenderCompID (49) and Username (553) must both be the login"
        if not fields.get(554):
            return "Password (554) is missing"
        if not whole_of(fields.get(34)):
            return "MsgSeqNum (34) must be 1 or more"
        if heartbeat is None or heartbeat > HEARTBEAT_SECONDS_MAX:
            return f"HeartBtInt (108) must be 0 to {HEARTBEAT_SECONDS_MAX}"
        return "" if fields.get(98, "0") == "0" else "EncryptMethod (98) must be 0"

    def refusal(self, now: int, why: str) -> bytes:
        """A Logout that refuses the Logon without using any session's sequence numbers."""
        names = body((49, self.kind[:64] or MAIN), (56, self.name[:256] or "UNKNOWN"))
        return frame(("35=5\x01" + names + body((34, 1), (52, timestamp(now)), (58, why))).encode())

    def open_session(self, now: int, framer: Framer, files: Files, store: SessionStore) -> FixSession:
        """Opens the session and gives it the Logon. On return it has answered, and is either logged on or ended."""
        number = int(self.fields[34])
        if store.is_new and files.may_have_lost_numbers and number > 1 and self.fields.get(141) != "Y":
            # Its earlier orders are not asked for again: those that count are in the log, and the rest are stale.
            store.next_in, store.next_out = number, whole_of(self.fields.get(789)) or NUMBER_AFTER_LOSS
        if store.may_be_behind:  # it may have reset its numbers just before the last gateway died
            store.next_in = min(store.next_in, number)
        terms = SessionTerms(sender=self.kind, target=self.name, initiator=False, dictionary=files.dictionary)
        session = FixSession(terms, store, now)
        session.framer, framer.message_bytes_max = framer, MESSAGE_BYTES_MAX
        session.take(now, self.message)
        return session
