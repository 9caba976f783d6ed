"""What a FIX client hears of a request that waits for a dealer."""

from decimal import Decimal

import pytest

from dealdesk_proto import dealing as d
from dealdesk_proto.office import ChangeTerms

BUY = "35=D|55=EURUSD|54=1|38=100000|40=1"
CANCEL = "35=F|55=EURUSD|54=1"


@pytest.fixture
def dealer(desk, peer):
    """Answers the peer's oldest request."""
    number = int(peer.login)

    def answer(kind, *more):
        desk.ask(number, kind(desk.account(number).referrals[0], *more), "dealer")

    desk.ask(0, ChangeTerms({"dealing": {"rules": [{"accounts": [number], "take_seconds": "120"}]}}), "dealer")
    yield answer
    desk.ask(0, ChangeTerms({"dealing": {"rules": []}}), "dealer")


def test_it_is_accepted_then_in_process_then_filled(peer, dealer):
    assert peer.ask(f"{BUY}|11=a") == "35=8|11=a|150=A|39=A|151=100000"
    assert peer.ask("35=H|11=a|55=EURUSD|54=1") == "150=I|39=A"
    dealer(d.TakeReferral)
    assert peer.read() == "35=8|11=a|150=0|39=0"
    assert peer.ask("35=H|11=a|55=EURUSD|54=1") == "150=I|39=0"
    assert peer.ask(f"{CANCEL}|11=b|41=a")[58].startswith("too_late")
    dealer(d.ConfirmReferral)
    assert peer.read() == "11=a|150=F|39=2|31=1.10020"


def test_it_is_cancelled_refused_or_requoted(peer, dealer):
    peer.ask(f"{BUY}|11=a")
    assert peer.ask("35=G|11=g|41=a|55=EURUSD|54=1|38=1000|40=1")[58].startswith("locked")
    assert peer.ask(f"{CANCEL}|11=b|41=a") == "11=a|150=4|39=4"
    assert peer.read() == "11=b|41=a|150=4"
    peer.ask(f"{BUY}|11=c")
    dealer(d.RefuseReferral)
    assert peer.read()[58].startswith("dealer_refused")
    peer.ask(f"{BUY}|11=d")
    dealer(d.RequoteReferral, Decimal("1.1003"))
    assert peer.read()[58].startswith("requote")
    offer = peer.read()
    assert peer.ask(f"35=D|11=e|55=EURUSD|54=1|38=100000|40=D|117={offer[117]}") == "150=F|31=1.10030"
