"""Passwords, addresses, TLS, and peers that misbehave."""

import datetime as dt
import socket
import ssl
import threading
from contextlib import ExitStack, suppress
from ipaddress import ip_address

import psutil
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from msgspec.structs import replace

from dealdesk_client import Client
from dealdesk_common.base.errors import DeskError, InputError
from dealdesk_common.runtime.passwords import hash_password
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.fix import FixSettings
from dealdesk_fix_gateway.service import tls_of
from dealdesk_proto.office import ChangeAccount, SetLogin
from tests.support.desks import running_desk
from tests.support.fix_peers import PASSWORD, Peer, metric, new_login
from tests.support.waiting import wait_for

BUY = "35=D|55=EURUSD|54=1|38=1000|40=1"


def change_login(desk, name, **changes):
    desk.ask(0, SetLogin(replace(desk.line.book().facts.logins[name], **changes)), "dealer")


def gateway_process(desk):
    return psutil.Process(desk.supervisor.children["fix-gateway"].pid)


def test_a_wrong_password_changes_nothing_for_the_owner(desk, connect, peer):
    peer.log_out()
    for source in ("127.0.0.1", "127.0.0.2"):
        assert connect(peer.login, source=source).try_logon(password="guess") == "35=5|34=1"
    back = connect(peer.login)
    back.next_out = 3
    assert back.try_logon("") == "35=A|34=3"
    assert connect("nobody").try_logon()[58] == connect(peer.login).try_logon(password="guess")[58]
    log = (desk.settings.data / "logs/fix-gateway.log").read_text()
    assert "logon refused" in log
    assert "guess" not in log
    assert PASSWORD not in log


def test_guesses_are_throttled_and_the_owner_still_logs_on(desk, connect):
    login = new_login(desk)
    guessers = [connect(login, source="127.0.0.3") for _ in range(60)]
    for guesser in guessers:
        guesser.send(f"35=A|98=0|108=30|141=Y|554=guess{id(guesser)}")
    owner = connect(login).log_on()
    reasons = [guesser.read()[58].partition(":")[0] for guesser in guessers]
    assert reasons.count("too_many_requests") > 40
    owner.log_out()
    connect(login, source="127.0.0.3").log_on()


def test_an_allow_list(desk, connect):
    login = new_login(desk, allowed_addresses=("127.0.1.0/24",))
    assert "127.0.0.1" in connect(login).try_logon()[58]
    peer = connect(login, source="127.0.1.5").log_on()
    change_login(desk, login, allowed_addresses=("127.0.2.1",))
    assert [peer.read(), peer.read()] == ["35=5", None]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (lambda desk, name: change_login(desk, name, enabled=False), "disabled"),
        (lambda desk, name: change_login(desk, name, password_hash=hash_password("another one")), "password"),
        (lambda desk, name: desk.ask(int(name), ChangeAccount(status="archived"), "dealer"), "archived"),
    ],
)
def test_a_login_that_loses_its_right_is_cut_off(desk, connect, peer, change, why):
    change(desk, peer.login)
    said = list(iter(peer.read, None))
    assert [message[35] for message in said] in (["5"], ["B", "5"])  # The letter about archiving may come first.
    assert why in said[-1][58]
    assert why in connect(peer.login).try_logon()[58]


def test_the_gateway_has_no_inner_port(desk, peer):
    listening = [each.laddr for each in gateway_process(desk).net_connections() if each.status == "LISTEN"]
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert sorted(address.port - desk.settings.base_port for address in listening) == [0, 33, 34, 35]


def test_strangers_lose_only_their_own_connections(connect, peer):
    starts = [
        b"",
        b"8=FIX.4.4\x019=80\x0135=A\x01",
        b"GET / HTTP/1.1\r\n" * 9,
        b"8=FIX.4.4\x019=999999999\x01",
        b"\xff" * 99,
    ]
    pending = [connect("nobody") for _ in starts]
    for newcomer, start in zip(pending, starts, strict=True):
        newcomer.socket.sendall(start)
    assert peer.ask(f"{BUY}|11=a") == "150=F"
    assert [newcomer.read() for newcomer in pending] == [None] * len(starts)


def test_an_oversized_message_ends_its_session(peer):
    peer.socket.sendall(b"8=FIX.4.4\x019=70000\x0135=D\x01")
    assert peer.read()[58].startswith("too_large")
    assert peer.read() is None


def test_messages_ahead_of_a_gap_are_bounded(peer):
    peer.next_out = 10
    peer.send(*[f"{BUY}|11=a|58={'x' * 60_000}"] * 36)
    assert [peer.read(), peer.read()] == ["35=2", "35=5|58=too many messages wait for number 2"]


def test_orders_sent_without_reading_all_get_their_fills(desk, connect):
    peer = connect(new_login(desk, "10000000")).log_on()
    peer.send(*(f"{BUY}|11={number}" for number in range(2_500)))
    wait_for(lambda: len(desk.account(int(peer.login)).positions) == 2_500, 60)
    fills = (message for message in iter(peer.read, None) if message == "150=F")
    assert [int(next(fills)[11]) for _ in range(2_500)] == list(range(2_500))


def test_a_peer_that_floods_and_never_reads_is_cut_off_alone(desk, connect, peer):
    flooder, cut_off = connect(buffer=4096).log_on(), metric(desk, "slow_readers_total")
    memory = gateway_process(desk).memory_info().rss

    def flood():
        with suppress(OSError):
            while True:
                flooder.send(*[f"35=1|112={'x' * 5_000}"] * 20)

    flooding = threading.Thread(target=flood)
    flooding.start()
    assert [peer.ask(f"{BUY}|11={number}") for number in range(20)] == ["150=F"] * 20
    assert gateway_process(desk).memory_info().rss < memory + 30 * 2**20
    flooding.join()
    assert metric(desk, "slow_readers_total") == cut_off + 1


def test_a_slow_reader_gets_the_latest_price_and_no_backlog(desk, connect, peer):
    slow = connect(buffer=4096).log_on()
    slow.send(*(f"35=V|262={number}|263=1|146=1|55=EURUSD" for number in range(40)))
    assert len(slow.until_quiet()) == 40
    peer.ask("35=V|262=p|263=1|146=1|55=EURUSD")
    for step in range(1, 201):
        desk.feed.quote("EURUSD", f"1.1{step:04}", "1.2")
        assert peer.read().all(270)[0] == f"1.1{step:04}"
    assert len(list(iter(slow.read, "270=1.10200|270=1.2"))) < 40 * 200 / 8


def write_certificate(folder, name):
    key, now = ec.generate_private_key(ec.SECP256R1()), dt.datetime.now(dt.UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    names = x509.SubjectAlternativeName([x509.DNSName("localhost"), x509.IPAddress(ip_address("127.0.0.1"))])
    day = dt.timedelta(days=1)
    builder = x509.CertificateBuilder(
        subject, subject, key.public_key(), x509.random_serial_number(), now - day, now + day
    )
    certificate = (
        builder.add_extension(names, False).sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    )
    plain = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    (folder / "key.pem").write_bytes(key.private_bytes(*plain))
    (folder / "chain.pem").write_bytes(certificate)
    return ssl.create_default_context(cadata=certificate.decode())


def test_tls_with_a_certificate_renewed_in_place(tmp_path):
    first = write_certificate(tmp_path, "first")
    settings = '[fix]\ncertificate = "chain.pem"\nkey = "key.pem"\nallowed_addresses = ["127.0.0.1/32"]'
    with running_desk(tmp_path, ["fix-gateway"], settings) as desk, ExitStack() as stack:
        desk.quote("EURUSD", "1.10000", "1.10020")
        login, port = new_login(desk), desk.settings.base_port
        stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"\x16\x03\x01")
        early = stack.enter_context(Peer(desk, login, tls=first)).log_on()
        assert stack.enter_context(Peer(desk, login)).try_logon() is None
        with pytest.raises((ssl.SSLError, ConnectionError)):
            Peer(desk, login, source="127.0.0.2", tls=first)
        (tmp_path / "key.pem").write_text("half renewed")
        stack.enter_context(Peer(desk, login, "DEALDESK-LIVE", tls=first)).log_on()
        write_certificate(tmp_path, "second")
        with pytest.raises(ssl.SSLCertVerificationError):
            Peer(desk, login, tls=first)
        with pytest.raises(DeskError, match="certificate verify failed"):
            stack.enter_context(Client("127.0.0.1", port, login, PASSWORD, tls=True))
        with Client("127.0.0.1", port, login, PASSWORD, ca=tmp_path / "chain.pem", catch_up=False) as client:
            fill = client.buy("EURUSD", 1000)
        assert early.read() == f"17={fill.exec_id}"
        early.send(*(f"{BUY}|11={number}" for number in range(600)))
        assert sum(message == "150=F" for message in early.until_quiet()) > 300


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"listen": "0.0.0.0"}, "plain text"),
        ({"certificate": "missing.pem"}, "does not exist"),
        ({"allowed_addresses": ("office",)}, "fix.allowed_addresses"),
    ],
)
def test_unsafe_or_wrong_settings_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        tls_of(Settings(fix=FixSettings(**keys)))
    assert tls_of(Settings(fix=FixSettings(listen="0.0.0.0", plain_text=True))) is None
