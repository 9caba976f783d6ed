"""The FIX session of one connection: bytes in, bytes out. It is not thread-safe.

quickfix checks what arrives (sequence numbers, gaps, duplicates, times, the dictionary) and decides every session-level
reply. It is spared only the prices of a `PriceRun`. Outgoing messages are numbered and framed here, which is several
times faster and keeps the order of a body's fields. Only messages sent with `keep` are ever resent, so a stale order or
price cannot go out late.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.engine import Engine, Happening, fault_in
from dealdesk_common.fix.frames import Framer, OversizedError, as_text, frame
from dealdesk_common.fix.gaps import Gaps
from dealdesk_common.fix.price_runs import PriceRun
from dealdesk_common.fix.store import SessionStore
from dealdesk_common.fix.text import SOH

TICK_EVERY = SECOND // 2
LOGOUT_WAIT = 2 * SECOND
CLOCK_SKEW_MAX = 120 * SECOND
EARLY_BYTES_MAX = 2 * 2**20  # the most that may arrive ahead of a sequence gap, over a connection's life
NUMBER_MAX = 2**62
RESEND_REQUESTS_MAX = 3  # for one gap, in a forgiving session

_ADMIN = frozenset("012345A")
_PRICES = frozenset("WXi")  # never kept
_HEADER_TAGS = frozenset({8, 9, 35, 49, 56, 50, 57, 34, 52, 43, 122, 10})
_HEADER_FIELD = re.compile(r"\x01(?:35|49|56|34|52|43|122)=[^\x01]*")
# All that the engine reads of session-level messages' bodies.
_ADMIN_FIELD = re.compile(r"\x01(?:7|16|36|45|58|98|108|112|123|141|789)=[^\x01]+")
_TYPE = re.compile(r"\x010*35=")
_NUMBER = re.compile(r"\x0134=([0-9]{1,18})\x01")
_SENDING_TIME = re.compile(r"\x0152=([^\x01]+)")
_OUR_HEADER = re.compile(r"\x0135=([^\x01]+)\x01.*?\x0134=([0-9]+)\x0152=([^\x01]+)\x01", re.DOTALL)
_EXPECTED = re.compile(r"too (low|high)\D{0,40}expect\D{0,20}([1-9][0-9]{0,14})", re.IGNORECASE)


@dataclass(frozen=True, kw_only=True)
class SessionTerms:
    sender: str  # our CompID
    target: str
    initiator: bool  # we send the Logon
    sender_sub: str = ""
    target_sub: str = ""
    begin: str = "FIX.4.4"
    heartbeat_seconds: int = 30
    reset_on_logon: bool = False
    logon_fields: str = ""  # more body for our Logon: 553, 554...
    dictionary: Path | None = None  # with none, only headers are judged, so any dialect passes
    check_clock: bool = True
    message_bytes_max: int = 2**20
    # For an owner that asks about whatever it may have missed: no disagreement over numbers lasts beyond a Logon.
    # It is given each SequenceReset, since messages were then lost, and nothing of an earlier connection is resent.
    forgiving: bool = False


class FixSession:
    def __init__(self, terms: SessionTerms, store: SessionStore, now: int) -> None:
        self.terms = terms
        self.store = store
        self.framer = Framer(terms.message_bytes_max)
        self.output: list[bytes] = []
        self.is_logged_on = False
        self.ended: str | None = None  # why the session ended; the owner then writes the output and closes the socket
        self.peer_logged_out = False
        self.echoed = ""  # the last TestReqID that the peer answered
        self.peer_time: int | None = None  # the SendingTime of its last session-level message, even a refused one
        self.has_more = False  # `read` stopped at its limit
        self.taken = 0  # how many messages of any kind have arrived
        self.resends = 0  # how many ResendRequests have been served
        self.has_skipped_kept = False  # a resend may have passed over messages that the store had dropped
        self.forgiven = ""  # what was wrong with the number of the peer's Logon
        self.has_logged_on = False  # even if it has ended since
        self._gaps = Gaps()
        self._run = PriceRun()
        self._now = self._sent_at = now
        self._begin = terms.begin.encode()
        self._names = fix.body((49, terms.sender), (56, terms.target), (50, terms.sender_sub), (57, terms.target_sub))
        self._heartbeat = terms.heartbeat_seconds * SECOND
        self._logout: tuple[int, str] | None = None  # when we sent one, and its text
        self._early: dict[int, str] | None = None  # by number, once there has been a gap
        self._early_bytes = 0
        self._not_utf8: dict[int, str] = {}
        self._engine = Engine(
            terms.begin,
            terms.sender,
            terms.target,
            {
                "ConnectionType": "initiator" if terms.initiator else "acceptor",
                "HeartBtInt": str(terms.heartbeat_seconds),
                "ResetOnLogon": "Y" if terms.reset_on_logon else "N",
                "CheckLatency": "Y" if terms.check_clock else "N",
                "LogonTimeout": "30",
            },
        )
        if terms.dictionary:
            self._engine.validate_with(terms.dictionary)
        if terms.forgiving:
            store.forget_messages()
        self._engine.set_numbers(store.next_out, store.next_in)
        if terms.initiator:
            self.tick(now)

    def send(self, now: int, kind: str, body: str, *, keep: bool = False) -> None:
        """`body` may start with more header fields, such as 97."""
        self.send_all(now, [(kind, body)], keep=keep)

    def send_all(self, now: int, messages: Iterable[tuple[str, str]], *, keep: bool = False) -> None:
        store, names, time, begin = self.store, self._names, fix.timestamp(now), self._begin
        for kind, body in messages:
            content = f"35={kind}\x01{names}34={store.next_out}\x0152={time}\x01{body}"
            message = frame(content.encode("utf-8", "replace"), begin)
            store.next_out += 1
            self.output.append(message)
            if keep and kind not in _PRICES:
                store.keep(message)
            self._sent_at = now

    def take_output(self) -> bytes:
        self.store.save()
        data, self.output = b"".join(self.output), []
        return data

    def log_out(self, now: int, why: str = "", *, wait: bool = True) -> None:
        if self._logout is None and self.ended is None:
            self.send(now, "5", fix.body((58, why)))
            self._logout = (now, why or "logged out")
        if not wait:
            self._end(why)

    def tick(self, now: int, *, is_listening: bool = True) -> None:
        """Runs the session's timers, and must be called at least twice a second.

        While we are not reading from the peer (`is_listening` is false), its silence does not time it out.
        """
        self._now = now
        self._end_the_run()  # so that the engine sees a price now and then, and knows that the peer is alive
        if self._logout:
            if abs(now - self._logout[0]) > LOGOUT_WAIT:
                self._end(self._logout[1])
        elif self.ended is None:
            if self.is_logged_on and self._heartbeat and abs(now - self._sent_at) >= self._heartbeat - TICK_EVERY:
                self.send(now, "0", "")  # at the next tick it would be late
            if is_listening:
                self._follow(self._engine.tick(), "")
                if self.is_logged_on and self._gaps.is_overdue(now, self.store.next_in):
                    self._ask_again()

    def _ask_again(self) -> None:
        if self.terms.forgiving and self._gaps.unanswered > RESEND_REQUESTS_MAX:
            self._give_up_gap(f"no answer to our ResendRequests for number {self.store.next_in}")
        else:
            self.send(self._now, "2", fix.body((7, self.store.next_in), (16, 0)))

    def _give_up_gap(self, why: str) -> None:
        self.store.gave_up_gap = self.terms.forgiving
        self.log_out(self._now, why, wait=False)

    def read(self, now: int, messages_max: int | None = None) -> list[str]:
        """Processes the bytes added to `framer`, and returns the application messages that are next in sequence."""
        taken: list[str] = []
        resends, self.has_more = self.resends, False
        try:
            while self.ended is None and (message := self.framer.take()):
                taken += self.take(now, message)
                if messages_max is not None and (not (messages_max := messages_max - 1) or self.resends > resends):
                    self.has_more = True
                    break
        except OversizedError as error:
            self.log_out(now, f"too_large: {error}", wait=False)
        return taken

    def take(self, now: int, message: bytes) -> list[str]:
        self._now = now
        text, not_utf8 = as_text(message)
        self.taken += 1
        at = text.find(SOH, text.find(SOH) + 1) + 1
        # A second MsgType could make quickfix validate the message as one type while we read it as another.
        if not text.startswith("35=", at) or (text.count("35=") > 1 and _TYPE.search(text, at)):
            self.framer.garbled += len(message)
            return []
        if not not_utf8 and self._run.takes(text, self.store.next_in):
            self.store.next_in += 1
            return [text]
        self._end_the_run()
        kind = text[at + 3 : text.index(SOH, at)]
        is_admin = kind in _ADMIN
        if is_admin and (sent := _SENDING_TIME.search(text)):
            self.peer_time = fix.time_of(sent[1])
        if is_admin or not_utf8 or not self.is_logged_on or self._early is not None:
            return self._take_with_care(kind, text, not_utf8)
        happened = self._engine.take(text if self.terms.dictionary else self._header_of(text))
        if happened == [("app", "")]:
            self.store.next_in += 1
            if kind in _PRICES and not self.terms.dictionary:
                self._run.begin(text)
            return [text]
        return self._follow(happened, text)

    def _end_the_run(self) -> None:
        if self._run.end():
            self._engine.set_numbers(self.store.next_out, self.store.next_in)

    def _take_with_care(self, kind: str, text: str, not_utf8: str) -> list[str]:
        self._engine.set_numbers(self.store.next_out)
        number = _number_of(text)
        if not_utf8 and self.terms.dictionary and len(self._not_utf8) < 1_000:
            self._not_utf8[number] = not_utf8
        was_logged_on = self.is_logged_on
        if kind == "A" and self.terms.forgiving and not was_logged_on:
            self._forgive(number, text)
        # The engine sees no gap before a Reject or a ResendRequest. A Heartbeat of the same number shows it one.
        hides_gap = kind in ("2", "3") and was_logged_on and number > self.store.next_in
        happened = [] if hides_gap and kind == "3" else self._engine.take(self._for_engine(kind, text))
        if hides_gap:
            happened += self._engine.take(self._header_of(text).replace(f"\x0135={kind}\x01", "\x0135=0\x01"))
        taken = self._follow(happened, text)
        if kind == "4" and self.terms.forgiving:
            taken = sorted(taken + self._passed_over(), key=_number_of)
        if not was_logged_on and not self.is_logged_on and self.ended is None:
            self.log_out(self._now, self._why_no_logon(kind, text), wait=False)
        return taken

    def _forgive(self, number: int, logon: str) -> None:
        expected = self._engine.next_in
        is_off = 0 < number < expected or (self.store.gave_up_gap and expected < number < NUMBER_MAX)
        if is_off and "\x01141=Y\x01" not in logon:
            self.forgiven = f"its Logon has number {number} where {expected} was expected"
            self._engine.set_numbers(self.store.next_out, number)

    def _passed_over(self) -> list[str]:
        """Reports that came early and were then skipped by a gap fill. They are the peer's word all the same."""
        early = self._early or {}
        texts = [early.pop(number) for number in list(early) if number < self.store.next_in]
        return [text for text in texts if _kind_of(text) not in (_ADMIN | _PRICES) - {"3"}]

    def _for_engine(self, kind: str, text: str) -> str:
        """With no dictionary the engine would refuse any repeating group or empty value, so it is shown none."""
        if self.terms.dictionary:
            return text
        return self._header_of(text, "".join(dict.fromkeys(_ADMIN_FIELD.findall(text))) if kind in _ADMIN else "")

    def _why_no_logon(self, kind: str, text: str) -> str:
        fields = fix.parse(text)
        if self._logout or kind == "5":
            return self._logout[1] if self._logout else fields.get(58, "the peer refused the Logon")
        if kind != "A":
            return "the first message must be a Logon"
        sent = fix.time_of(fields.get(52))
        if self.terms.check_clock and sent and abs(sent - self._now) > CLOCK_SKEW_MAX:
            return f"SendingTime (52) is over two minutes from our clock, {fix.timestamp(self._now)} UTC"
        if (fields.get(49), fields.get(56)) != (self.terms.target, self.terms.sender):
            return f"49 must be {self.terms.target} and 56 {self.terms.sender}"
        fault = self.terms.dictionary and fault_in(text, self.terms.dictionary)
        return f"invalid Logon: {fault or 'see its header'}"

    def _header_of(self, text: str, body: str = "") -> str:
        return f"{text[: text.index(SOH)]}\x019=0{''.join(_HEADER_FIELD.findall(text))}{body}\x0110=000\x01"

    def _in_turn(self, number: int, text: str) -> str:
        """The message of this number as it came: the one in hand, or one that had come early."""
        early = (self._early or {}).pop(number, "")
        return text if number == _number_of(text) else early

    def _follow(self, happened: list[Happening], text: str) -> list[str]:
        taken = []
        for what, detail in happened:
            if what == "send":
                self._send_for_engine(detail, text)
            elif what == "app":
                number = int(detail) if detail.isdigit() else _number_of(text)
                found = self._in_turn(number, text)
                if tag := self._not_utf8.pop(number, ""):
                    why = fix.body((45, number), (371, tag), (373, 6), (58, "The value is not UTF-8"))
                    self.send(self._now, "3", why)
                elif found:
                    taken.append(found)
            elif what == "admin":
                taken += self._heard(self._in_turn(_number_of(detail), text) or detail)
            elif what == "logon":
                self.is_logged_on = self.ended is None
                self.has_logged_on = True
                self.store.is_new = self.store.gave_up_gap = False
            elif what == "logout":
                self._end(self._logout[1] if self._logout else "no heartbeat, or a message out of place")
            else:
                self.framer.garbled += len(text)
        if text:
            self._note_numbers(text)
        return taken

    def _note_numbers(self, text: str) -> None:
        # The engine counts any Logout, whatever its number. But one that refuses a Logon is often outside the peer's
        # numbers, and one that comes after a gap must leave the gap to be asked for.
        if not self.has_logged_on or (self.peer_logged_out and _number_of(text) != self.store.next_in):
            return
        next_in = self._engine.next_in
        if not 0 < next_in < NUMBER_MAX:
            self.log_out(self._now, "the sequence number is too large", wait=False)
            return
        self.store.next_in = next_in
        self._gaps.expect(self._now, next_in)
        if self._early is not None and (number := _number_of(text)) > next_in:
            self._early[number] = text
            self._early_bytes += len(text)
            if self._early_bytes > EARLY_BYTES_MAX:
                self._give_up_gap(f"too many messages wait for number {next_in}")

    def _heard(self, text: str) -> list[str]:
        """Handles a session-level message. A Reject is returned, because the session's owner needs to see it too."""
        fields = fix.parse(text)
        kind = fields[35]
        if kind == "0":
            self.echoed = fields.get(112, self.echoed)
        elif kind == "A" and not self.terms.initiator:
            self._heartbeat = (fix.whole_of(fields.get(108)) or 0) * SECOND
        elif kind == "5":
            self.peer_logged_out = True
            why = fields.get(58, "")
            if self._logout is None:
                if self.has_logged_on or not self.terms.initiator:
                    self.send(self._now, "5", "")
                self._logout = (self._now, why or "the peer logged out")
            if expected := _EXPECTED.search(why):  # we disagree over our numbers; the next Logon will do
                if expected[1].lower() == "low":
                    self.store.next_out = max(self.store.next_out, int(expected[2]))
                elif self.terms.forgiving:
                    self.store.next_out = int(expected[2])
        return [text] if kind == "3" or (kind == "4" and self.terms.forgiving) else []

    def _send_for_engine(self, text: str, cause: str) -> None:
        """`cause` is the peer's message in hand, if any."""
        fields = fix.parse(text)
        kind = fields[35]
        rest = "".join(f"{tag}={value}\x01" for tag, value in fix.pairs(text) if tag not in _HEADER_TAGS and value)
        if kind == "4":
            self._resend(int(fields[34]), int(fields[36]))
        elif kind == "5":
            if self._logout is None:
                self.send(self._now, kind, rest)
                self._logout = (self._now, fields.get(58, "logged out after a Reject"))
        elif kind != "0" or 112 in fields:  # plain heartbeats are timed by `tick`, which knows of all that we send
            if kind == "A":
                rest += self.terms.logon_fields
                if fields[34] == "1":
                    self.store.next_out = 1
                    self.store.forget_messages()
            elif kind == "2":
                self._early = self._early or {}
                if not self._gaps.came_early(self._now, int(fields[7]), _number_of(cause)):
                    return
            self.send(self._now, kind, rest)

    def _resend(self, first: int, end: int) -> None:
        """Answers a ResendRequest for the numbers from `first` up to, but not including, `end`."""
        self.resends += 1
        first, end = max(first, 1), min(end, self.store.next_out)
        headers = [found for kept in self.store.kept() if (found := _OUR_HEADER.search(kept.decode(errors="replace")))]
        if (not headers or first < int(headers[0][2])) and self.store.has_overflowed():
            self.has_skipped_kept = True
        for header in headers:
            if first <= (number := int(header[2])) < end:
                self._fill_gap(first, number)
                self._send_again(header[1], number, header[3], header.string[header.end() : -7])
                first = number + 1
        self._fill_gap(first, end)

    def _fill_gap(self, first: int, end: int) -> None:
        if first < end:
            self._send_again("4", first, fix.timestamp(self._now), f"123=Y\x0136={end}\x01")

    def _send_again(self, kind: str, number: int, first_sent: str, body: str) -> None:
        times = f"43=Y\x0152={fix.timestamp(self._now)}\x01122={first_sent}\x01"
        self.output.append(frame(f"35={kind}\x01{self._names}34={number}\x01{times}{body}".encode(), self._begin))

    def _end(self, why: str) -> None:
        self.is_logged_on = False
        if self.ended is None:
            self.ended = why


def _kind_of(text: str) -> str:
    return fix.values(text, 35)[0]


def _number_of(text: str) -> int:
    found = _NUMBER.search(text)
    return int(found[1]) if found else 0
