"""A session that spares the engine a run of prices must do exactly what one does that shows it every message."""

import random

import pytest

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.frames import frame
from dealdesk_common.fix.session import FixSession, SessionTerms
from dealdesk_common.fix.store import SessionStore

TERMS = SessionTerms(sender="US", target="LP", initiator=True, check_clock=False, forgiving=True)
PRICE = "35=W|49=LP|56=US|34={number}|52=20260105-12:00:00.{fraction}|55=EURUSD|268=1|269=0|270=1.1|"
CHANGES = [
    ("35=W", "35=X"),
    ("35=W", "35=0"),
    ("35=W", "35=8"),
    ("49=LP", "49=OTHER"),
    ("56=US|", ""),
    ("12:00:00", "12:00:01"),
    ("12:00:00", "12:00:99"),
    ("|55=", "x|55="),
    ("|55=", "|43=Y|55="),
    ("|55=", "|43=Y|122=20260105-11:00:00|55="),
    ("|55=", "|34=1|55="),
    ("|55=", "|49=OTHER|55="),
]


def hear(session, text):
    taken = session.take(0, frame(text.replace("|", fix.SOH).encode()))
    return taken, session.take_output(), session.store.next_in, session.ended


def logged_on():
    session = FixSession(TERMS, SessionStore(), 0)
    hear(session, "35=A|49=LP|56=US|34=1|52=20260105-12:00:00|98=0|108=30|")
    assert session.is_logged_on
    return session


@pytest.mark.parametrize("change", [*CHANGES, -1, 1])
def test_a_run_changes_nothing(change):
    dice = random.Random(1)
    quick, plain = logged_on(), logged_on()
    for place in range(12):
        is_odd = place == 4
        number = quick.store.next_in + (change if is_odd and isinstance(change, int) else 0)
        text = PRICE.format(number=number, fraction=f"{dice.randrange(1000):03}")
        if is_odd and not isinstance(change, int):
            text = text.replace(*change)
        plain._end_the_run()
        assert hear(quick, text) == hear(plain, text)
        if quick.ended:
            break
        if place == 8:
            quick.tick(0)
            plain.tick(0)


def test_the_engine_sees_one_price_of_a_run_between_ticks():
    session = logged_on()
    for number in range(2, 6):
        hear(session, PRICE.format(number=number, fraction="000"))
    assert (session._engine.next_in, session.store.next_in) == (3, 6)
    session.tick(0)
    hear(session, PRICE.format(number=6, fraction="000"))
    assert session._engine.next_in == 7
