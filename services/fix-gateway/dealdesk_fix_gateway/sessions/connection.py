"""A logged-on connection, which joins the socket, the FIX session and the core.

Writing a report does not prove that the client read it. So shortly after reports go out, the client is sent a
TestRequest. Only its answer, or an orderly Logout, advances the cursors from which the next logon catches up.
"""

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.fix.session import FixSession
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.core import MESSAGE_EFFORT, Gateway
from dealdesk_fix_gateway.sessions.peer import Peer
from dealdesk_fix_gateway.sessions.session_files import Files

MESSAGES_A_TURN = 128
# Until a client has that many unanswered, its messages go on in smaller lots, so that the services work side by side.
FIRST_MESSAGES_A_TURN = 50
SAME_RECEIPT_FOR = 50 * MILLISECOND  # a lot that waits longer was held back, and counts as received when it is taken
UNSENT_BYTES_MAX = 2 * 2**20  # of answers that the log cannot give again; the peer is not read beyond this
GARBLED_BYTES_MAX = 2**20
GARBLED_BYTE_EFFORT = 10
RESEND_EFFORT = 100 * MILLISECOND
PROBE_AFTER = SECOND
PROBE_AGAIN_AFTER = 30 * SECOND


class ClientConnection:
    def __init__(self, peer: Peer, session: FixSession, client: Client, gateway: Gateway, files: Files) -> None:
        self.peer = peer
        self.session = session
        self.client = client
        self.has_backlog = False  # whole messages may wait in the framer
        self._gateway = gateway
        self._files = files
        self._confirmed = gateway.delivery.cursors(client)
        self._probe: tuple[str, int, dict[int, int]] | None = None  # its id and time, and what its answer confirms
        self._unconfirmed_since = 0
        self._received = 0  # when the bytes in the framer came
        self._counted = (session.taken, 0, 0)
        session.store.answered_until = session.store.next_in
        self._heard_until = (session.store.next_in, 0)  # a number of the client's, and when we had read all before it

    def is_reading(self, now: int) -> bool:
        return self._gateway.wants_more(now, self.client) and len(self.peer.unsent) < UNSENT_BYTES_MAX

    def listen(self, now: int) -> int:
        """Passes received messages to the core, and returns how many there were."""
        session, client, hear = self.session, self.client, self._gateway.hear
        if not (self.has_backlog and 0 <= now - self._received < SAME_RECEIPT_FOR):
            self._received = now
        texts = session.read(now, FIRST_MESSAGES_A_TURN if client.in_flight < MESSAGES_A_TURN else MESSAGES_A_TURN)
        for text in texts:
            hear(now, client, text, self._received)
        taken, garbled, resends = self._counted
        self._counted = (session.taken, session.framer.garbled, session.resends)
        self.has_backlog = session.has_more
        if self._counted != (taken + len(texts), garbled, resends):
            effort = (session.taken - taken - len(texts)) * MESSAGE_EFFORT + (session.resends - resends) * RESEND_EFFORT
            client.spend(now, effort + (session.framer.garbled - garbled) * GARBLED_BYTE_EFFORT)
            self._after_session_messages(now)
        return session.taken - taken

    def speak(self, now: int) -> int:
        """Sends the core's output, and returns how many messages there were."""
        session, client = self.session, self.client
        output, client.output = client.output, []
        if session.is_logged_on:
            session.send_all(now, output, keep=True)
        elif output:  # they will never be read, so nothing may be confirmed any more
            self._gateway.log_off(client)
        if client.cut_off:
            session.log_out(now, client.cut_off, wait=False)
        if session.output:
            self.peer.write(now, session.take_output())
        client.unsent_bytes = len(self.peer.unsent)
        return len(output)

    def tick(self, now: int) -> None:
        client = self.client
        self.speak(now)
        self.session.tick(now, is_listening=self.is_reading(now) and not self.has_backlog)
        self._note_answers(now)
        self.session.store.save()
        if not (client.is_durable and client.has_unconfirmed and self.session.is_logged_on):
            return
        self._unconfirmed_since = self._unconfirmed_since or now
        is_awaited = self._probe is not None and now - self._probe[1] < PROBE_AGAIN_AFTER
        if now - self._unconfirmed_since >= PROBE_AFTER and not is_awaited:
            self._probe = (f"read-{now}", now, self._gateway.delivery.cursors(client))
            client.has_unconfirmed, self._unconfirmed_since = False, 0
            self.session.send(now, "1", f"112={self._probe[0]}\x01")

    def end(self, now: int, *, is_gateway_leaving: bool) -> dict[int, int] | None:
        """Ends the session. Returns the cursors to save if the peer now closes having read everything."""
        client, session = self.client, self.session
        self._note_answers(now)
        if not is_gateway_leaving:  # what it has sent is still carried out
            session.store.answered_until = 0
        is_whole = session.peer_logged_out and client.is_durable and not client.output and not client.is_gone
        cursors = self._gateway.delivery.cursors(client) if is_whole else None
        self._gateway.log_off(client)
        session.store.close()
        return cursors

    def _note_answers(self, now: int) -> None:
        """Orders that only this gateway knows of would die with it, so the next one must ask for them again."""
        client, store, (number, time) = self.client, self.session.store, self._heard_until
        if not (client.in_flight or client.inbox or client.job):
            number = store.next_in
        elif client.oldest_waiting <= time or not self._gateway.orders.has_passed_on(time):
            return
        store.answered_until, self._heard_until = number, (store.next_in, now)

    def _after_session_messages(self, now: int) -> None:
        session = self.session
        if session.framer.garbled > GARBLED_BYTES_MAX:
            session.log_out(now, "not_allowed: too many garbled bytes", wait=False)
        if session.has_skipped_kept:
            session.has_skipped_kept, self._probe = False, None
            self._gateway.delivery.forget(self.client)
            self._gateway.delivery.follow(self.client, self._confirmed)
        if self._probe and session.echoed == self._probe[0]:
            self._confirmed, self._probe = self._probe[2], None
            self._files.save_cursors(self.client.login.name, self._confirmed)
