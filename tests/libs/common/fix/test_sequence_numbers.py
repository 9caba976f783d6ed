"""A session with a provider, fed literal text: gaps, refused Logons, and odd session-level messages."""

import datetime as dt
from zoneinfo import ZoneInfo

import pytest

from dealdesk_common.base.times import SECOND, micros
from dealdesk_common.fix import text as fix
from dealdesk_common.fix.frames import Framer, frame
from dealdesk_common.fix.schedule import Schedule
from dealdesk_common.fix.session import FixSession, SessionTerms
from dealdesk_common.fix.store import FileSessionStore, SessionStore

TERMS = SessionTerms(sender="US", target="LP", initiator=True, check_clock=False, forgiving=True)
LOGON = "98=0|108=30|"
AGAIN = "43=Y|122=20260105-11:00:00|"


class Connection:
    def __init__(self, store=None, logon=None):
        self.now, self.store = 0, store or SessionStore()
        self.session = FixSession(TERMS, self.store, self.now)
        (self.logon,) = self.sent()
        if logon:
            self.hear("A", logon, LOGON)
            assert self.session.is_logged_on

    def hear(self, kind, number, body=""):
        """Gives the numbers of the messages that were handed on."""
        text = f"35={kind}|49=LP|56=US|34={number}|52=20260105-12:00:00|{body}"
        self.taken = self.session.take(self.now, frame(text.replace("|", fix.SOH).encode()))
        return [int(fix.parse(each)[34]) for each in self.taken]

    def sent(self):
        framer = Framer(4096)
        framer.add(self.session.take_output())
        return [fix.parse(message.decode()) for message in iter(framer.take, None)]

    def asked_from(self):
        return [int(message[7]) for message in self.sent() if message[35] == "2"]

    def wait(self, seconds):
        self.now += seconds * SECOND
        self.session.tick(self.now)


def store_at(next_in, next_out):
    store = SessionStore()
    store.next_in, store.next_out = next_in, next_out
    return store


@pytest.mark.parametrize("more", ["384=2|372=D|385=R|372=8|385=S|", "58=|", "9001=a|9001=b|553=|", "58=Hello|50=LATE|"])
def test_a_logon_and_a_heartbeat_may_have_groups_and_empty_values(more):
    line = Connection()
    line.hear("A", 1, LOGON + more)
    line.hear("0", 2, more)
    assert line.hear("8", 3, more) == [3]
    assert line.sent() == []


def test_a_reject_is_handed_on_whole_even_with_an_empty_text():
    line = Connection(logon=1)
    assert line.hear("3", 2, "45=2|371=790|373=2|58=|9000=x|") == [2]
    assert "|371=790|373=2|58=|9000=x|" in fix.readable(line.taken[0])


@pytest.mark.parametrize("number", [1, 7, 30])
def test_refused_logons_do_not_use_up_the_providers_numbers(number):
    store = store_at(7, 5)
    for attempt in range(3):
        line = Connection(store)
        line.hear("5", number, "58=Closed|")
        assert (line.logon[34], line.session.ended, line.sent()) == (str(5 + attempt), "Closed", [])
    line = Connection(store, logon=8)
    assert line.asked_from() == [7]
    assert line.hear("8", 7, AGAIN) == [7]


def test_a_logout_after_a_gap_leaves_the_gap_for_the_next_session():
    line = Connection(logon=1)
    line.hear("5", 3)
    assert Connection(line.store, logon=4).asked_from() == [2]


def test_a_logout_in_its_turn_is_counted():
    line = Connection(logon=1)
    line.hear("5", 2)
    assert Connection(line.store, logon=3).asked_from() == []


def test_a_provider_that_started_its_numbers_again_unannounced_is_followed():
    line = Connection(store_at(700, 500), logon=1)
    assert line.session.forgiven
    assert line.hear("8", 2) == [2]


@pytest.mark.parametrize(
    ("words", "number"),
    [("MsgSeqNum too low, expecting 90 but received 5", "90"), ("Sequence number too high. Expected: 1", "1")],
)
def test_the_next_logon_has_the_number_that_a_refusal_asks_for(words, number):
    line = Connection(store_at(7, 5))
    line.hear("5", 1, f"58={words}|")
    assert Connection(line.store).logon[34] == number


def test_a_gap_straight_after_the_one_at_logon_is_asked_for_too():
    line = Connection(logon=3)
    assert line.asked_from() == [1]
    line.hear("4", 1, f"{AGAIN}123=Y|36=4|")
    assert line.hear("8", 5) == line.hear("8", 6) == []
    assert line.asked_from() == [4]
    assert line.hear("8", 4, AGAIN) == [4, 5, 6]
    line.wait(4)
    assert line.asked_from() == []


def test_a_second_gap_that_the_first_answer_left_is_asked_for_with_no_further_message():
    line = Connection(logon=1)
    line.hear("8", 3)
    line.hear("8", 5)
    assert line.hear("8", 2, AGAIN) == [2, 3]
    line.wait(1)
    assert line.asked_from() == [2, 4]


@pytest.mark.parametrize(("kind", "body", "taken"), [("3", "45=1|", [2, 3]), ("2", "7=1|16=0|", [2]), ("0", "", [2])])
def test_a_gap_before_a_session_level_message_is_asked_for(kind, body, taken):
    line = Connection(logon=1)
    line.hear(kind, 3, body)
    assert line.asked_from() == [2]
    assert line.hear("8", 2, AGAIN) == taken
    assert line.hear("8", 4) == [4]


def test_a_report_that_came_early_is_not_lost_to_a_gap_fill_that_skips_it():
    line = Connection(logon=1)
    line.hear("8", 3)
    line.hear("W", 4)
    assert line.hear("4", 2, f"{AGAIN}123=Y|36=5|") == [2, 3]


def test_a_gap_that_is_never_filled_costs_one_session_and_not_every_one():
    line = Connection(logon=1)
    line.hear("8", 3)
    for _ in range(3):
        line.wait(3)
    assert line.asked_from() == [2, 2, 2]
    assert "no answer" in line.session.ended
    line = Connection(line.store, logon=5)
    assert (line.hear("8", 6), line.sent()) == ([6], [])


def utc(text):
    return micros(dt.datetime.fromisoformat(text))


@pytest.mark.parametrize(
    ("reset_at", "now", "last"),
    [
        ("17:00", "2026-03-06 21:59", "2026-03-05 22:00"),
        ("17:00", "2026-03-08 21:00", "2026-03-08 21:00"),  # summer time began that morning
        ("Sun 17:00", "2026-03-08 20:59", "2026-03-01 22:00"),
        ("sunday 17:00", "2026-03-13 12:00", "2026-03-08 21:00"),
    ],
)
def test_resets_go_by_the_providers_zone(reset_at, now, last):
    assert Schedule(ZoneInfo("America/New_York"), reset_at=reset_at).last_reset(utc(now)) == utc(last)


def test_kept_numbers_start_again_once_for_each_reset_whatever_restarts_come_between(tmp_path):
    found = []
    for last_reset in (0, 100, 100, 200, 200, 100):  # at the end the clock is set back
        store = FileSessionStore(tmp_path / "lp")
        store.follow_reset(last_reset)
        found.append((store.next_in, store.next_out))
        store.next_in, store.next_out = 7, 5
        store.close()
    assert found == [(1, 1), (7, 5), (7, 5), (1, 1), (7, 5), (7, 5)]
