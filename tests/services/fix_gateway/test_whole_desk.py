"""What needs more of the desk: orders passed through to a provider, and claims and payments in the back office."""

from decimal import Decimal

import pytest

from dealdesk_provider.control import ProviderControl
from tests.support.fix_peers import Peer, new_login
from tests.support.office import ok, running_office
from tests.support.waiting import wait_for

NODES = ["fix-gateway", "quote-gateway", "hedger", "provider-lp"]
SETTINGS = "providers.lp = { prices = {}, orders = {} }\n[simulated.lp]\n"
TERMS = """
instruments.EURUSD = { base = "EUR", quote = "USD", digits = 5 }
types.direct = { extends = "novotrend", markup = 5, withdraw_with_positions = true }
hedging.rules = [{ mode = "pass_through" }]
[types.partial]
extends = "novotrend"
client_leverage = true
stop_out_close = "partial"
instruments.EURUSD = { initial_margin = 9000, maintenance_margin = 5000 }
"""
BUY = "35=D|55=EURUSD|54=1|38=100000|40=1"


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    with running_office(tmp_path_factory.mktemp("whole"), NODES, SETTINGS, TERMS) as running:
        wait_for(lambda: running.desk.line.book().facts.hedges.reconciled, 60)
        yield running


@pytest.fixture
def provider(office):
    return ProviderControl(office.desk.settings)


@pytest.fixture
def peer(office, provider, ours):
    provider.pin("EURUSD", "1.10000", "1.10020")
    wait_for(lambda: [quote.ask for quote in office.desk.line.last_quotes()] == [Decimal("1.1002")], 60)
    with Peer(office.desk, new_login(office.desk, type="direct"), dictionary=ours) as made:
        yield made.log_on()


def outcome(peer, text=None):
    """The first answer that does not say "wait"."""
    if text:
        peer.send(text)
    waiting = ("accepted", "in_process")
    return next(message for message in iter(peer.read, None) if not message.get(58, "").startswith(waiting))


def test_an_order_is_in_process_until_the_provider_fills_it(peer, provider):
    provider.faults(kind="late", delay_ms=700)
    waiting = peer.ask(f"{BUY}|11=a")
    assert waiting == "11=a|14=0|151=100000"
    assert outcome(peer, "35=F|11=b|41=a") == "35=9|11=b|41=a"
    fill = outcome(peer)
    assert fill == "11=a|150=F|39=2|31=1.10025|32=100000"
    assert peer.ask(f"{BUY}|11=a") == f"97=Y|150=F|17={fill[17]}"
    assert outcome(peer, f"35=D|11=c|55=EURUSD|54=2|40=1|77=C|583={fill[37]}") == "11=c|150=F|39=2|31=1.09995"


def test_a_providers_refusal_and_part_fills(peer, provider):
    provider.faults(kind="refuse")
    assert outcome(peer, f"{BUY}|11=a")[58].startswith("no_liquidity")
    provider.faults(kind="part_fill")
    fill = outcome(peer, f"{BUY}|11=b")
    assert [fill, peer.read()] == ["150=F|39=1|38=100000|32=50000|151=50000", "11=b|150=4|39=4|14=50000|151=0"]
    provider.faults(kind="part_fill")
    assert outcome(peer, f"35=D|11=c|55=EURUSD|54=2|40=1|77=C|583={fill[37]}") == "150=F|39=1|38=50000|32=25000"
    assert peer.read() == "11=c|150=4|14=25000"
    assert [peer.ask(f"35=H|11={ref}")[39] for ref in "abc"] == ["8", "4", "4"]
    assert [peer.ask("35=AN|710=x"), peer.read()] == ["727=1", "704=25000"]


def test_what_is_left_of_a_pending_order_goes_on_under_a_new_ticket(peer, provider):
    ticket = peer.ask("35=D|11=a|55=EURUSD|54=1|38=100000|40=2|44=1.09")[37]
    provider.faults(kind="part_fill")
    provider.pin("EURUSD", "1.08975", "1.08995")
    first, rest, last = (outcome(peer) for _ in range(3))
    assert first == f"11=a|37={ticket}|150=F|39=1|32=50000"
    assert rest == f"11=a|150=D|198={ticket}|151=50000"
    assert last == f"11=a|37={rest[37]}|150=F|39=2|32=50000"


def test_a_correction_and_an_annulment_name_the_fill(peer, provider):
    fill = outcome(peer, f"{BUY}|11=a")
    provider.call("correct", price="1.10031")
    assert f"150=G|11=a|19={fill[17]}|31=1.10036" in [peer.read(), peer.read()]
    provider.call("bust")
    assert f"150=H|11=a|19={fill[17]}" in [peer.read(), peer.read()]
    peer.send("35=AD|568=x|569=0")
    assert [peer.read() for _ in range(3)] == ["150=F", f"150=G|572={fill[17]}", f"150=H|572={fill[17]}"]


def test_a_withdrawal_waits_for_a_dealer(office, peer):
    assert peer.ask("35=U1|11=a|5030=withdrawal|5031=100|58=My bank") == "35=U2|5033=done"
    (payment,) = ok(office.dealer.get("/payments", params={"account": peer.login}))["items"]
    ok(office.dealer.post(f"/payments/{payment['number']}/approve", json={"why": "checked"}))
    assert peer.read() == f"35=B|148=Payment {payment['number']} is paid"
    assert peer.ask("35=BB|909=x") == "901=99900.00"


def test_no_withdrawal_is_asked_for_while_payments_are_suspended(office, peer):
    office.json("money", "suspend", peer.login, "--why", "a check")
    assert peer.ask("35=U1|11=a|5030=withdrawal|5031=100|58=My bank") == "35=U2|5033=payments_suspended"


def test_money_that_margin_holds_cannot_be_asked_for(peer):
    assert outcome(peer, f"{BUY}|11=a") == "150=F"
    assert peer.ask("35=U1|11=b|5030=withdrawal|5031=99500|58=My bank") == "35=U2|5033=not_enough_money"
    assert peer.ask("35=U1|11=c|5030=withdrawal|5031=90000|58=My bank") == "35=U2|5033=done"


def test_a_partial_stop_out_under_margin_per_lot_goes_through_the_provider(office, provider, ours):
    provider.pin("EURUSD", "1.10000", "1.10000")
    wait_for(lambda: [quote.ask for quote in office.desk.line.last_quotes()] == [Decimal("1.1")], 60)
    number = new_login(office.desk, type="partial")
    with Peer(office.desk, number, dictionary=ours) as peer:
        peer.log_on()
        assert peer.ask("35=U1|11=a|5030=leverage|5013=33.30") == "35=U2|5033=done"
        assert "margin 5000 USD a lot and 9000 to open" in peer.ask("35=x|320=list|559=4")[58]
        assert outcome(peer, "35=D|11=b|55=EURUSD|54=1|38=1200000|40=1") == "150=8"
        assert outcome(peer, "35=D|11=c|55=EURUSD|54=1|38=1000000|40=1") == "150=F"
        provider.pin("EURUSD", "1.00900", "1.00900")  # equity of 9,000 carries 9 lots at a level of 20%
        assert next(each for each in iter(peer.read, None) if each.get(150) == "F") == "32=100000|58=stop_out"
    office.catch_up()
    account = ok(office.dealer.get(f"/accounts/{number}"))
    assert (account["leverage"], account["margin"]) == ("33.3", "45000.00")
    preview = ok(office.dealer.get(f"/accounts/{number}/margin?symbol=EURUSD&side=buy&lots=2"))
    assert (preview["margin"], preview["margin_to_open"]) == ("10000.00", "8000.00")
    assert "45000.00" in office.dealer.get(f"/accounts/{number}/statements/today?format=csv").text
    explained = wait_for(lambda: office.run("explain", account["positions"][0]["ticket"], "--json").stdout)
    assert "The fewest lots that restored the level were 1.00 of its 10" in explained


def test_a_claim_is_filed_once_as_of_its_receipt_even_while_the_back_office_is_down(office, peer):
    ticket = outcome(peer, f"{BUY}|11=a")[37]
    assert peer.ask("35=U1|11=b|5030=claim|58=no ticket or time") == "35=U2|5033=not_allowed"
    assert peer.ask("35=U1|11=c|5030=claim|5034=999999|58=not mine") == "5033=done"
    assert peer.read() == "35=B|148=Claim c was not filed"
    office.desk.kill("back-office")
    claim = f"35=U1|11=d|5030=claim|5034={ticket}|5035=price|58=Too dear"
    assert [peer.ask(claim), peer.ask(claim)] == ["5033=done", "5033=done|97=Y"]
    office.desk.restart("back-office")
    headline = peer.read()[148]
    (filed,) = ok(office.dealer.get("/claims", params={"account": peer.login}))["items"]
    assert headline == f"Claim {filed['number']} is open"
    assert (filed["tickets"], filed["complaint"], filed["login"]) == ([int(ticket)], "Too dear", peer.login)
    ok(office.dealer.post(f"/claims/{filed['number']}/decision", json={"decision": "rejected", "why": "It was due"}))
    assert peer.read() == f"148=Claim {filed['number']} is rejected|58=It was due"
