"""The FIX gateway and the back office as pairs, on PostgreSQL: each is handed over, and then killed."""

import httpx
import pytest

from dealdesk_common.base.topology import BACK_OFFICE, FIX_GATEWAY
from dealdesk_common.fix.shared_store import NUMBERS_SKIPPED
from tests.services.fix_gateway.test_catch_up import BUY, deal_for
from tests.support.fix_peers import Peer, new_login
from tests.support.office import keyed, ok, running_office
from tests.support.postgres import postgres_server
from tests.support.waiting import wait_for

NEW_CLIENT = {"name": "Zoë", "email": "zoe@example.com", "accounts": [{"type": "market"}], "why": "a test"}


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    settings = f'database = "{postgres_server().new_database()}"\nstandby = true\n'
    settings += "web = { login_attempts = 1, login_wait_seconds = 3600 }"
    also = (FIX_GATEWAY, f"{FIX_GATEWAY}-b", f"{BACK_OFFICE}-b")
    with running_office(tmp_path_factory.mktemp("front"), also, settings) as running:
        yield running


def leader(desk, service):
    running = [node for node in desk.settings.topology.copies(service) if desk.supervisor.children[node].poll() is None]
    leading = f'dealdesk_leader{{lease="{service}"}} 1'
    return wait_for(lambda: next((node for node in running if leading in desk.metrics(node)), None))


def back_again(desk, before):
    """Logs on with the next number, as soon as a gateway has the port."""

    def attempt():
        try:
            peer = Peer(desk, before.login)
        except ConnectionError:
            return None
        peer.next_out = before.next_out
        return peer

    before.socket.close()
    peer = wait_for(attempt)
    logon = peer.try_logon("")
    assert logon == "35=A"
    return peer, int(logon[34])


def answers(http):
    try:
        return http.get("/me")
    except httpx.TransportError:
        return None


def test_clients_carry_on_through_a_handover_and_a_death(office):
    desk = office.desk
    desk.quote("EURUSD", "1.10000", "1.10020")
    peer = Peer(desk, new_login(desk)).log_on("141=Y|5008=Y")
    account, peer.answers_tests = int(peer.login), False  # an answer that crossed the Logout would leave a gap
    assert peer.ask(f"{BUY}|11=first") == "150=F"
    assert peer.ask(f"{BUY.replace('40=1', '40=2')}|44=1.05|11=tied") == "150=0"
    local = office.http((desk.settings.data / "office.token").read_text())
    [mailed] = ok(local.post("/clients", json=NEW_CLIENT))["accounts"]
    key, deposit = keyed(), {"amount": "5", "why": "a test"}
    paid = ok(office.dealer.post(f"/accounts/{mailed}/deposits", json=deposit, headers=key))
    guess = {"login": "admin", "password": "wrong"}
    assert office.http().post("/login", json=guess).status_code == 401
    assert len(desk.account(account).orders) == 1, "the standby has cancelled the order of a live session"

    stopped = [leader(desk, service) for service in (FIX_GATEWAY, BACK_OFFICE)]
    for node in stopped:
        desk.supervisor.children[node].terminate()
    assert "35=5" in list(iter(peer.read, None))
    assert [desk.supervisor.children[node].wait() for node in stopped] == [0, 0]
    last = peer.last_in
    peer, number = back_again(desk, peer)
    assert number == last + 1
    assert next(each for each in iter(peer.read, None) if each == "150=4")[11] == "tied"
    assert wait_for(lambda: answers(office.dealer)).status_code == 200
    desk.restart(*stopped)

    assert peer.ask(f"{BUY}|11=second") == "150=F"
    ok(local.post("/notices", json={"subject": "Before", "text": "x", "account": mailed, "why": "a test"}))
    wait_for(lambda: deliveries(local, mailed) == {"Before": "sent"})
    for service in (FIX_GATEWAY, BACK_OFFICE):
        desk.kill(leader(desk, service))
    missed = deal_for(desk, peer.login)
    peer.encode(f"{BUY}|11=third")  # it is numbered, and reaches nobody
    last, sent = peer.last_in, peer.next_out
    peer, number = back_again(desk, peer)
    assert number > NUMBERS_SKIPPED > last
    asked, heard = 0, set()
    while not (asked and missed in heard):
        message = peer.read()
        asked = asked or int(message.get(7, 0))
        heard.add(message.get(17))
    assert asked < sent
    again = "43=Y|122=20200101-00:00:00"
    for at in range(asked, sent):
        name = "third" if at == sent - 1 else "second"
        peer.send(f"{BUY}|11={name}|{again}", number=at)
    assert next(each for each in iter(peer.read, None) if each == "11=third|150=F")
    assert len(desk.account(account).positions) == 4
    peer.socket.close()

    assert wait_for(lambda: answers(office.dealer)).status_code == 200
    assert ok(office.dealer.post(f"/accounts/{mailed}/deposits", json=deposit, headers=key)) == paid
    assert ok(local.get(f"/accounts/{mailed}"))["balance"] == "5.00"
    assert office.http().post("/login", json=guess).status_code == 429
    ok(local.post("/notices", json={"subject": "After", "text": "x", "account": mailed, "why": "a test"}))
    wait_for(lambda: deliveries(local, mailed) == {"Before": "sent", "After": "sent"})
    assert 'dealdesk_mail_total{delivery="sent"} 1.0' in desk.metrics(leader(desk, BACK_OFFICE))


def deliveries(http, account):
    return {letter["subject"]: letter["delivery"] for letter in ok(http.get(f"/accounts/{account}/mail"))["items"]}
