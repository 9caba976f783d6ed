"""The FIX session test cases, through the acceptor."""

from itertools import pairwise

import pytest

from dealdesk_common.base.times import SECOND
from dealdesk_common.fix.frames import frame
from dealdesk_common.fix.session import TICK_EVERY, FixSession, SessionTerms
from dealdesk_common.fix.store import SessionStore
from dealdesk_common.fix.text import timestamp
from dealdesk_common.runtime import clock

BUY = "35=D|55=EURUSD|54=1|38=1000|40=1"
LONG_AGO = "20200101-00:00:00"


def again():
    return f"43=Y|122={timestamp(clock.now() - 10**6)}"


def is_alive(peer):
    return peer.ask("35=1|112=alive") == "35=0|112=alive"


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ("56=OTHER", "TargetCompID"),
        ("8=FIX.4.2", "BeginString"),
        ("34=0", "MsgSeqNum"),
        (f"52={LONG_AGO}", "SendingTime"),
        ("9999=x", "9999"),
        ("553=someone", "Username"),
    ],
)
def test_a_bad_logon_gets_a_logout_that_says_why(connect, change, why):
    peer = connect()
    answer = peer.try_logon(change)
    assert answer == "35=5"
    assert why in answer[58]
    assert peer.read() is None
    connect(peer.login).log_on("")


def test_the_first_message_must_be_a_logon(connect):
    peer = connect()
    assert peer.ask(f"{BUY}|11=a") == "35=5"
    assert peer.read() is None


def test_numbers_continue_until_they_are_reset(connect, peer):
    assert is_alive(peer)
    peer.log_out()
    low = connect(peer.login)
    assert low.try_logon("") == "35=5|34=4|58=MsgSeqNum too low, expecting 4 but received 1"
    back = connect(peer.login)
    back.next_out = 4
    assert back.try_logon("") == "35=A|34=5"
    back.log_out()
    assert connect(peer.login).try_logon() == "35=A|34=1|141=Y"


def test_a_logon_with_too_high_a_number_is_asked_for_the_gap(connect, peer):
    peer.log_out()
    peer = connect(peer.login)
    peer.next_out = 5
    assert [peer.try_logon(""), peer.read()] == ["35=A|34=3", "35=2|7=3|16=0"]
    peer.send(f"35=4|{again()}|123=Y|36=5", number=3)
    assert is_alive(peer)


def test_a_second_connection_does_not_disturb_the_first(connect, peer):
    assert "already logged on" in connect(peer.login).try_logon()[58]
    assert peer.ask("35=1|112=x") == "35=0|34=2"


def test_a_reset_within_a_session(peer):
    assert is_alive(peer)
    peer.next_out = 1
    assert peer.try_logon() == "35=A|34=1|141=Y"
    assert peer.ask(f"{BUY}|11=a") == "34=2|150=F"


def test_orders_after_a_gap_wait_for_it_and_run_once_in_order(desk, peer):
    peer.next_out = 3
    assert peer.ask(f"{BUY}|11=second") == "35=2|7=2|16=0"
    peer.send(f"{BUY}|11=third")
    for number, ref in enumerate(("first", "second", "third"), 2):
        peer.send(f"{BUY}|11={ref}|{again()}", number=number)
    assert peer.until_quiet() == ["11=first|150=F", "11=second|150=F", "11=third|150=F"]
    assert len(desk.account(int(peer.login)).positions) == 3


def test_too_low_a_number_ends_the_session(peer):
    peer.send(f"{BUY}|11=a", number=1)
    assert peer.read() == "35=5|58=MsgSeqNum too low, expecting 2 but received 1"
    assert peer.read() is None


def test_a_possible_duplicate_needs_its_original_time(peer):
    peer.send(f"{BUY}|11=a|43=Y", number=1)
    assert peer.read() == "35=3|371=122|373=1"
    peer.send(f"{BUY}|11=a|43=Y|122={timestamp(clock.now() + 10**7)}", number=1)
    assert [peer.read(), peer.read()] == ["35=3|373=10", "35=5"]


def test_a_resend_repeats_reports_and_fills_the_gaps_of_prices(peer):
    peer.answers_tests = False
    assert peer.ask("35=V|262=p|263=0|146=1|55=EURUSD") == "35=W|34=2"
    fill = peer.ask(f"{BUY}|11=a")
    last = int(peer.ask("35=V|262=p|263=0|146=1|55=EURUSD")[34])
    peer.send(f"35=2|7=1|16={last}")
    assert [peer.read() for _ in range(3)] == [
        "35=4|34=1|43=Y|123=Y|36=3",
        f"35=8|34=3|43=Y|122={fill[52]}|17={fill[17]}",
        f"35=4|34=4|123=Y|36={last + 1}",
    ]
    assert is_alive(peer)


def test_sequence_resets(peer):
    peer.send("35=4|36=20", number=7)
    peer.next_out = 20
    assert is_alive(peer)
    peer.send("35=4|36=5", number=21)
    assert peer.read() == "35=3|373=5"
    peer.send(f"35=4|{again()}|123=Y|36=30", number=3)
    assert is_alive(peer)
    peer.send("35=4|123=Y|36=40", number=25)
    assert peer.read() == "35=2|7=22"


@pytest.mark.parametrize(
    "garble",
    [
        lambda message: message[:-4] + b"%03d\x01" % ((int(message[-4:-1]) + 1) % 256),
        lambda message: message.replace(b"\x019=", b"\x019=0", 1).replace(b"11=a", b"11=abc"),
        lambda message: message[:40],
        lambda message: frame(b"49=x\x0135=D\x01"),
        lambda message: frame(message[message.index(b"35=") : -7] + b"354=99999\x01355=x\x01"),
        lambda message: frame(message[message.index(b"35=") : -7].replace(b"35=D", b"35=BB\x0135=D")),
        lambda message: frame(message[message.index(b"35=") : -7] + b"035=F\x01"),
        lambda message: b"\xff\x00 not FIX at all \x01=",
    ],
)
def test_a_garbled_message_is_ignored(desk, peer, garble):
    peer.socket.sendall(garble(peer.encode(f"{BUY}|11=a", number=2)))
    assert peer.ask(f"{BUY}|11=whole") == "11=whole|150=F"


@pytest.mark.parametrize(
    ("message", "reject"),
    [
        ("35=D|55=EURUSD|54=1|40=1", "373=1|371=11"),
        (f"{BUY}|11=a|9999=x", "373=0|371=9999"),
        (f"{BUY}|11=a|112=x", "373=2|371=112"),
        (f"{BUY}|11=", "373=4|371=11"),
        ("35=D|11=a|55=EURUSD|54=Z|40=1", "373=5|371=54"),
        ("35=D|11=a|55=EURUSD|54=1|40=1|38=NaN", "373=6|371=38"),
        (f"{BUY}|11=caf\udce9", "373=6|371=11"),
        (f"{BUY}|11=a|11=b", "373=13|371=11"),
        ("35=V|262=a|263=0|146=2|55=EURUSD", "373=16"),
        ("35=ZZ", "373=11"),
    ],
)
def test_an_invalid_message_is_rejected_and_the_session_goes_on(peer, message, reject):
    assert peer.ask(message) == f"35=3|45=2|{reject}"
    assert is_alive(peer)


def test_a_type_that_we_do_not_take_gets_a_business_reject(peer):
    assert peer.ask("35=BE|923=a|924=4|553=x") == "35=j|45=2|372=BE|380=3"


def test_a_data_field_may_hold_any_byte(peer):
    assert peer.ask(f"{BUY}|11=é=ü|354=7|355=\udcff\x0154=2\x01") == "11=é=ü|150=F|54=1"


@pytest.mark.parametrize(("change", "reason"), [("49=other", 9), ("56=other", 9), (f"52={LONG_AGO}", 10)])
def test_a_wrong_name_or_time_ends_the_session(peer, change, reason):
    assert [peer.ask(f"{BUY}|11=a|{change}"), peer.read()] == [f"35=3|373={reason}", "35=5"]


def test_a_message_in_single_bytes(peer):
    for byte in peer.encode(f"{BUY}|11=a"):
        peer.socket.sendall(bytes([byte]))
    assert peer.read() == "150=F"


def test_a_silent_peer_gets_heartbeats_then_a_test_request_then_nothing(connect):
    peer = connect().log_on(heartbeat=1)
    assert {message[35] for message in iter(peer.next, None)} == {"0", "1"}


def test_no_silence_of_ours_is_longer_than_the_heartbeat_interval():
    terms = SessionTerms(sender="A", target="B", initiator=True, heartbeat_seconds=2)
    now = clock.now()
    session = FixSession(terms, SessionStore(), now)
    session.is_logged_on = True
    session.take_output()
    spoke = [now]
    for time in range(now + TICK_EVERY - 1, now + 10 * SECOND, TICK_EVERY - 1):
        session.tick(time, is_listening=False)
        if session.take_output():
            spoke.append(time)
    assert len(spoke) > 4
    assert max(later - earlier for earlier, later in pairwise(spoke)) <= 2 * SECOND
