"""Seeded noise against all that we parse ourselves. FUZZ_ROUNDS=25 makes a long run."""

import os
from itertools import pairwise
from random import Random
from xml.etree import ElementTree

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.frames import Framer, OversizedError, as_text, checksum, frame
from dealdesk_common.fix.session import FixSession, SessionTerms
from dealdesk_common.fix.store import SessionStore
from dealdesk_common.runtime import clock
from tests.support.fix_peers import PASSWORD, new_login

ROUNDS = range(int(os.environ.get("FUZZ_ROUNDS", "1")))
quick = settings(max_examples=150 * len(ROUNDS), derandomize=True, database=None, deadline=None)

MESSAGES = [
    "35=D|11=ID|55=EURUSD|54=1|38=10000|40=1|44=1.1|5001=1.05|5002=1.2|5003=5",
    "35=D|11=ID|55=EURUSD|54=2|38=10000|40=1",
    "35=D|11=ID|55=EUR/USD|54=1|38=10000|40=2|44=1.09|59=6|126=20990101-00:00:00",
    "35=D|11=ID|55=EURUSD|54=2|38=1000|40=1|77=C|583=TICKET",
    "35=D|11=ID|55=EURUSD|54=2|40=3|99=1.05|77=C|583=TICKET",
    "35=D|11=ID|55=EURUSD|54=2|40=P|211=200|836=2|77=C|583=TICKET",
    "35=D|11=ID|55=EURUSD|54=2|40=1|77=C|583=TICKET|5004=TICKET",
    "35=D|11=ID|55=EURUSD|54=1|38=10000|40=D|117=QUOTE",
    "35=G|11=ID|41=EARLIER|37=TICKET|55=EURUSD|44=1.08|99=1.04|59=0|5001=0",
    "35=F|11=ID|41=EARLIER|37=TICKET|55=EURUSD|54=1",
    "35=H|11=EARLIER|37=TICKET|55=EURUSD|54=1|790=x",
    "35=R|131=ID|146=1|55=EURUSD|54=1|38=10000",
    "35=V|262=ID|263=0|264=1|265=1|267=2|269=0|269=1|146=1|55=EURUSD",
    "35=x|320=ID|559=0|55=EURUSD",
    "35=g|335=ID|263=0|336=EURUSD",
    "35=AF|584=ID|585=1|55=USDJPY|54=1",
    "35=AN|710=ID|724=0|1=ACCOUNT|55=USDJPY",
    "35=BB|909=ID|263=0|1=ACCOUNT",
    "35=AD|568=ID|569=1|37=TICKET|55=EURUSD|580=2|75=20200101|60=20200101-00:00:00|75=20990101|60=20990101-00:00:00",
    "35=U1|11=ID|5030=leverage|5013=50",
    "35=U1|11=ID|5030=transfer|5031=10|5032=ACCOUNT",
    "35=U1|11=ID|5030=withdrawal|5031=10|58=bank",
    "35=U1|11=ID|5030=claim|5034=TICKET|5035=price|5036=20200101-00:00:00|58=why",
]
SESSION_MESSAGES = [
    "35=0|112=x",
    "35=1|112=x",
    "35=2|7=1|16=0",
    "35=3|45=1|58=x",
    "35=4|123=Y|36=5",
    "35=5|58=MsgSeqNum too low, expecting 7",
    "35=A|98=0|108=30|141=Y",
    "35=D|43=Y|122=20200101-00:00:00|11=a|54=1|40=1|354=3|355=a|b",
]
NUMBERS = ["0", "-0", "1", "2", "3", "6", "-1", "007", ".5", "5.", "0.000000000000000000000000001", "2147483648"]
NUMBERS += ["9" * 18, "9" * 19, "9" * 30, "9" * 70, "9" * 5_000, "1." + "1" * 29, "1e5", "1e99", "+1", "NaN", "²", "٣"]
TIMES = ["00000101-00:00:00", "00010101-00:00:00", "99991231-23:59:60.999", "20260230-00:00:00", "99991231", "00010101"]
WORDS = ["", " ", "C", "D", "P", "Y", "ALL", "a=b", "é" * 300, "\0", "\n", "%s{0}", "[N/A]", "/", "1-SL", "1-TRAIL"]
ODD_VALUES = NUMBERS + TIMES + WORDS + ["TICKET", "EARLIER", "ACCOUNT", "USDJPY", "\udcff"]


def with_odd_fields(dice, message):
    kind, *fields = message.split("|")
    for _ in range(dice.randrange(3)):
        at, how = dice.randrange(len(fields)), dice.random()
        if how < 0.75:
            fields[at] = f"{fields[at].partition('=')[0]}={dice.choice(ODD_VALUES)}"
        elif how < 0.9 and len(fields) > 1:
            del fields[at]
        else:
            fields.insert(at, dice.choice(dice.choice(MESSAGES).split("|")[1:]))
    return "|".join([kind, *fields])


def with_odd_bytes(dice, data):
    data = bytearray(data)
    for _ in range(dice.randrange(1, 4)):
        at, other = dice.randrange(len(data) + 1), dice.randrange(len(data) + 1)
        odd = [b"", b"\x01", b"=", b"\0", b"-", b"9" * 20, b"\x0110=", dice.randbytes(2), data[other : other + 12]]
        data[at : at + dice.randrange(4)] = dice.choice(odd)
    return bytes(data)


def in_pieces(dice, data):
    while data:
        size = dice.choice((1, 7, 50, 400))
        yield data[:size]
        data = data[size:]


def taken_from(framer, pieces):
    for piece in pieces:
        framer.add(piece)
        yield from iter(framer.take, None)


LETTERS = "0189=.-:e aZ\0\n\x7f\xa0é²٣€😀"
values = st.text(LETTERS, min_size=1)
fields = st.lists(st.tuples(st.integers(5_000, 999_999_999), values), max_size=6)


@quick
@given(fields)
def test_we_read_what_another_library_writes(pairs):
    message = simplefix.FixMessage()
    for pair in [(8, "FIX.4.4"), (35, "B"), *pairs]:
        message.append_pair(*pair)
    (taken,) = taken_from(Framer(10**6), [message.encode()])
    text, not_utf8 = as_text(taken)
    assert (fix.pairs(text)[3:-1], not_utf8) == (pairs, "")
    assert fix.parse(text) == dict(fix.pairs(text))


@quick
@given(st.text(LETTERS + "\x01\udcff") | st.text("019=\x01.-"))
def test_any_text_is_read_without_error_and_written_as_one_field(text):
    assert fix.parse(text) == dict(fix.pairs(text))
    assert [tag for tag, _ in fix.pairs(fix.body((58, text), (1, 1)))] == [58, 1][not text :]
    assert fix.decimal_of(text) is None or fix.decimal_of(text).is_finite()
    assert fix.whole_of(text) is None or 0 <= fix.whole_of(text) < 2**63
    assert fix.time_of(text) is None or len(text) >= 17


def test_a_data_field_is_known_by_every_tag_that_the_dictionary_gives_one():
    fields = ElementTree.parse(stock_dictionary()).iterfind("fields/field[@type='DATA']")
    cut = {tag for tag in range(1_000) if "x" not in as_text(frame(b"35=B\x0195=1\x01%d=x\x01" % tag))[0]}
    assert cut == {int(field.get("number")) for field in fields}


def test_the_quick_checksum_is_the_sum():
    for byte in (0, 1, 127, 128, 255):
        assert all(checksum(bytes([byte]) * size) == byte * size % 256 for size in range(600))


@pytest.mark.parametrize("seed", ROUNDS)
def test_the_framer_gives_only_sound_messages_and_finds_its_way_back(seed):
    dice, last = Random(seed), frame(b"35=0\x01112=last\x01")
    for _ in range(1_000):
        whole = [frame(dice.choice(MESSAGES).replace("|", "\x01").encode() + b"\x01") for _ in range(3)]
        stream = whole[0] + with_odd_bytes(dice, whole[1]) + whole[2] + b" " * 600 + last
        framer = Framer(500)
        try:
            taken = list(taken_from(framer, in_pieces(dice, stream)))
        except OversizedError:
            continue
        assert (taken[0], taken[-1], len(framer)) == (whole[0], last, 0)
        assert framer.garbled + sum(map(len, taken)) == len(stream)
        for message in taken:
            _, length, content = message[:-7].split(b"\x01", 2)
            assert (int(length[2:]), int(message[-4:-1])) == (len(content), sum(message[:-7]) % 256)


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize("is_validated", [True, False])
def test_a_session_survives_anything_that_is_well_framed(ours, is_validated, seed):
    dice, now = Random(seed), clock.now()
    terms = SessionTerms(sender="US", target="THEM", initiator=False, dictionary=ours if is_validated else None)

    def content(message, number):
        kind, _, rest = message.partition("|")
        text = f"{kind}|49=THEM|56=US|34={number}|52={fix.timestamp(now)}|{rest}|"
        return text.replace("|", "\x01").encode(errors="surrogateescape")

    for _ in range(200):
        session = FixSession(terms, SessionStore(), now)
        for turn in range(20):
            message = dice.choice(SESSION_MESSAGES + MESSAGES) if turn else "35=A|98=0|108=30"
            number = session.store.next_in + dice.choice((0,) * 12 + (1, 2))
            how = dice.random() if turn or dice.random() < 0.2 else 1
            data = content(with_odd_fields(dice, message) if how < 0.4 else message, number)
            session.framer.add(frame(with_odd_bytes(dice, data) if 0.4 < how < 0.8 else data))
            for text in session.read(now):
                assert fix.parse(text)[35] not in tuple("01245A")
            session.tick(now)
        output = Framer(10**6)
        sent = list(taken_from(output, [session.take_output()]))
        assert (output.garbled, len(output)) == (0, 0)
        numbers = [int(fix.parse(each.decode())[34]) for each in sent if b"\x0143=Y\x01" not in each]
        assert all(after in (before + 1, 1) or after == 7 for before, after in pairwise(numbers))


@pytest.mark.parametrize("seed", ROUNDS)
@pytest.mark.parametrize("kind", ["instant", "request"])
def test_odd_requests_meet_no_fault_and_get_answers_that_pass_the_dictionary(desk, connect, ours, kind, seed):
    dice, peer = Random(f"{kind}{seed}"), connect(new_login(desk, type=kind), dictionary=ours).log_on()
    known = {"TICKET": ["1"], "EARLIER": ["none"], "QUOTE": ["none"], "ACCOUNT": [peer.login]}
    for turn in range(20):
        for number in range(25):
            message = with_odd_fields(dice, dice.choice(MESSAGES)).replace("=ID", f"={turn}.{number}")
            for name, found in known.items():
                message = message.replace(name, dice.choice(found[-5:]))
            peer.send(message)
        for answer in peer.until_quiet():
            assert "internal_error" not in answer.get(58, "")
            if answer[35] == "8" and answer[37].isdigit():
                known["TICKET"].append(answer[37])
                known["EARLIER"].append(answer.get(11, "none"))
            elif answer[35] == "S":
                known["QUOTE"].append(answer[117])
    assert len(known["TICKET"]) > 5


@pytest.mark.parametrize("seed", ROUNDS)
def test_odd_logons_leave_the_login_usable(desk, connect, seed):
    dice, login = Random(seed), new_login(desk)
    for number in range(150):
        with connect(login, source=f"127.1.{seed % 256}.{number + 1}") as peer:
            logon = f"35=A|34=1|52={fix.timestamp(clock.now())}|98=0|108=30|141=Y|789=1|5000=N|383=9|553={login}"
            data = peer.encode(f"{with_odd_fields(dice, logon)}|554={PASSWORD}")
            peer.socket.sendall(frame(with_odd_bytes(dice, data[data.index(b"35=") : -7])) if number % 2 else data)
            peer.socket.shutdown(1)
            peer.answers_tests = False
            assert {message[35] for message in iter(peer.next, None)} <= set("A235")
    assert connect(login).log_on().ask("35=BB|909=x") == "35=BA"
