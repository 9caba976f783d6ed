"""A link that listens, as it does for a provider that connects to us."""

import socket
from contextlib import ExitStack

import pytest

from dealdesk_common.fix import pending_connections
from dealdesk_common.fix.link import Link
from dealdesk_common.fix.session import SessionTerms
from dealdesk_common.fix.tls import Tls
from tests.support.certificates import write_certificate
from tests.support.ports import port_range
from tests.support.waiting import wait_for


@pytest.mark.parametrize("is_encrypted", [False, True])
def test_idle_connections_do_not_keep_the_peer_waiting(tmp_path, monkeypatch, is_encrypted):
    monkeypatch.setattr(pending_connections, "LOGON_SECONDS", 3_600)
    monkeypatch.setattr(pending_connections, "PENDING_CONNECTIONS_MAX", 4)
    file, heard = write_certificate(tmp_path / "ours.pem"), []
    with port_range() as port, ExitStack() as stack:

        def link(sender, target, initiator):
            terms = SessionTerms(sender=sender, target=target, initiator=initiator, logon_fields="554=right\x01")
            tls = Tls(server=False, ca=file) if initiator else Tls(server=True, certificate=file)
            made = Link(terms, ("127.0.0.1", port), heard.append, tls=tls if is_encrypted else None, password="right")
            made.start()
            stack.callback(made.stop)
            return made

        link("US", "THEM", initiator=False)
        idle = [stack.enter_context(socket.create_connection(("127.0.0.1", port), 30)) for _ in range(6)]
        idle[-1].sendall(b"\x16\x03\x01" if is_encrypted else b"8=FIX.4.4\x019=80\x0135=A\x01")
        theirs = link("THEM", "US", initiator=True)
        wait_for(lambda: theirs.send("B", "148=hello\x01"))
        assert "148=hello" in wait_for(lambda: heard)[0]
        assert [connection.recv(1) for connection in idle] == [b""] * 6
