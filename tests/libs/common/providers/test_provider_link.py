"""Our end of a session against a provider on a raw socket: its Rejects, its hours and its weekends."""

import datetime as dt
import queue
import socket
import time
from contextlib import ExitStack
from functools import partial

import pytest
from prometheus_client import REGISTRY

from dealdesk_common.base.times import micros
from dealdesk_common.fix import link as fix_link
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.frames import Framer, frame
from dealdesk_common.providers.link import ProviderLink
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import load_settings

REQUEST = "262=1\x01263=1\x01264=0\x01265=1\x0155=EURUSD\x01"


class Provider:
    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        self._listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self._listener.settimeout(30)
        self.heard, self.states = queue.Queue(), queue.Queue()  # by our end

    def start_ours(self, purpose, keys="", epoch=None):
        port, file = self._listener.getsockname()[1], self._folder / "desk.toml"
        file.write_text(
            f'standby = {str(bool(epoch)).lower()}\n[providers.lp.{purpose}]\nhost = "127.0.0.1"\nport = {port}\n{keys}'
        )
        ours = ProviderLink(load_settings(file), "lp", purpose, self.heard.put, self.states.put, epoch=epoch)
        ours.start()
        self._stack.callback(ours.stop)
        self._stack.callback(ours.drop)
        self._stack.callback(self._listener.close)
        return ours

    def accept(self):
        """Gives our Logon."""
        self._socket, self._framer = self._stack.enter_context(self._listener.accept()[0]), Framer(4096)
        self._socket.settimeout(30)
        return self.read()

    def log_on(self, number=1):
        logon = self.accept()
        self.send("A", number, "98=0|108=10|" + "141=Y|" * (141 in logon))
        return logon

    def read(self):
        while not (message := self._framer.take()):
            data = self._socket.recv(4096)
            assert data, "we closed the connection"
            self._framer.add(data)
        return fix.parse(message.decode())

    def send(self, kind, number, body=""):
        text = f"35={kind}|49=LP|56=DEALDESK|34={number}|52={fix.timestamp(time.time_ns() // 1000)}|{body}"
        self._socket.sendall(frame(text.replace("|", fix.SOH).encode()))

    def next_state(self):
        return self.states.get(timeout=30)


@pytest.fixture
def provider(tmp_path):
    with ExitStack() as stack:
        yield Provider(tmp_path, stack)


def test_a_session_moves_with_the_lease_and_the_old_leader_sends_nothing_more(provider):
    epochs = {"old": 1, "new": 0}
    old, new = (provider.start_ours("orders", "reset_on_logon = false", partial(epochs.get, name)) for name in epochs)
    provider.log_on()
    assert provider.next_state()
    old.send("D", "11=first\x01")
    last = int(provider.read()[34])
    epochs["old"] = 0
    old.send("D", "11=late\x01")
    with pytest.raises(AssertionError, match="we closed the connection"):
        provider.read()
    assert not provider.next_state()
    epochs["new"] = 2
    logon = provider.log_on(2)
    assert provider.next_state()
    assert (int(logon[34]) > last, 141 in logon, new.is_logged_on) == (True, False, True)


def test_a_request_for_prices_is_sent_again_without_each_tag_that_is_rejected(provider):
    ours = provider.start_ours("prices", 'tags = { 9100 = "x" }')
    provider.log_on()
    assert provider.next_state()
    ours.send("V", REQUEST)
    for number, tag in enumerate((9100, 265, 55), 2):
        request = provider.read()
        provider.send("3", number, f"45={request[34]}|371={tag}|373=2|")
    assert request.keys() & {262, 264, 265, 9100} == {262, 264}
    # The last has no cure, so it is handed on with the id of its request.
    assert fix.parse(provider.heard.get(timeout=30)).items() >= {371: "55", 379: "1"}.items()


def test_a_rejected_order_is_handed_on_and_never_sent_again(provider):
    ours = provider.start_ours("orders", 'message_tags.D = { 9100 = "x" }')
    provider.log_on()
    assert provider.next_state()
    ours.send("D", [(11, "one")])
    provider.send("3", 2, f"45={provider.read()[34]}|371=9100|373=3|")
    assert ours.was_cured(provider.heard.get(timeout=30))
    ours.send("D", [(11, "two")])
    order = provider.read()
    assert (order[11], 9100 in order) == ("two", False)


def test_a_provider_that_asks_for_a_resend_gets_this_connections_requests_and_no_order(provider):
    ours = provider.start_ours("orders", "reset_on_logon = false")
    provider.log_on()
    assert provider.next_state()
    ours.send("H", [(11, "old")])
    provider.read()
    ours.drop()
    provider.log_on(2)
    assert (provider.next_state(), provider.next_state()) == (False, True)
    ours.send("D", [(11, "order")])
    ours.send("H", [(11, "new")])
    provider.send("2", 3, "7=2|16=0|")
    *_, gap_fill, again = (provider.read() for _ in range(4))
    assert (gap_fill[35], gap_fill[34], gap_fill[36]) == ("4", "2", "5")
    assert (again[34], again[43], again[11]) == ("5", "Y", "new")


def test_nothing_leaves_that_the_providers_dictionary_lacks(provider):
    ours = provider.start_ours("orders", f'dictionary = "{stock_dictionary().with_name("FIX42.xml")}"')
    provider.log_on()
    assert provider.next_state()
    assert not ours.send("AN", [(710, "q")])
    assert ours.send("H", [(11, "one"), (790, "q")])
    question = provider.read()
    assert (question[35], 790 in question) == ("H", False)


def test_a_provider_that_logs_out_at_once_is_tried_less_and_less_and_not_believed_until_it_stays(provider, monkeypatch):
    monkeypatch.setattr(fix_link, "TURNED_AWAY_SECONDS", 3_600)
    monkeypatch.setattr(fix_link, "STEADY_SECONDS", 3_600)
    ours = provider.start_ours("orders")
    provider.log_on()
    assert provider.next_state()
    for _ in range(5):
        left = time.monotonic()
        provider.send("5", 2, "58=Closed for the weekend|")
        provider.log_on()
    assert time.monotonic() - left >= 16 * fix_link.FIRST_PAUSE_SECONDS
    assert (provider.next_state(), provider.states.empty()) == (False, True)
    assert ours.last_failure == "Closed for the weekend"
    assert not ours.send("D", [(11, "never")])
    monkeypatch.setattr(fix_link, "TURNED_AWAY_SECONDS", 0)
    assert provider.next_state()


def test_a_session_keeps_the_providers_hours_and_starts_its_numbers_again_at_the_reset(provider, monkeypatch):
    def set_clock(text):
        monkeypatch.setattr(clock, "now", lambda: micros(dt.datetime.fromisoformat(f"{text}-05:00")))

    def is_shut():
        return REGISTRY.get_sample_value("dealdesk_provider_session_shut", {"provider": "lp", "session": "orders"})

    def next_logout(number):
        while (message := provider.read())[35] != "5":
            pass
        provider.send("5", number)
        assert not provider.next_state()
        return message

    monkeypatch.setattr(fix_link, "TURNED_AWAY_SECONDS", 0)
    set_clock("2026-01-08T16:00")
    keys = (
        'timezone = "America/New_York"\nhours = "Mon-Fri 09:00-17:00"\nreset_at = "Fri 12:00"\nreset_on_logon = false'
    )
    provider.start_ours("orders", keys)
    assert (provider.log_on()[34], provider.next_state(), is_shut()) == ("1", True, 0)
    set_clock("2026-01-08T17:00")
    logout = next_logout(2)
    assert (logout[58], is_shut()) == ("the session's hours have ended", 1)
    set_clock("2026-01-09T09:00")
    logon = provider.log_on(3)
    assert (logon[52], int(logon[34])) == ("20260109-14:00:00.000", int(logout[34]) + 1)
    assert provider.next_state()
    set_clock("2026-01-09T12:00")
    assert "reset" in next_logout(4)[58]
    assert provider.log_on()[34] == "1"
    assert provider.next_state()
