"""500 logins at once. Run with -s to see the gateway's memory."""

import resource
from decimal import Decimal

import psutil

from dealdesk_proto.office import Enrol, NewAccount
from dealdesk_proto.values import Login
from tests.support.fix_peers import PASSWORD, metric, password_hash

NUMBERS = range(5_000, 5_500)


def test_500_logins_all_get_prices_and_fills(desk, connect):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 2_048)), hard))
    gateway = psutil.Process(desk.supervisor.children["fix-gateway"].pid)
    accounts = tuple(NewAccount(number, "market", "USD", 100, deposit=Decimal(1_000)) for number in NUMBERS)
    logins = tuple(Login(str(number), password_hash(), accounts=(number,)) for number in NUMBERS)
    desk.ask(0, Enrol(accounts, logins), "dealer")
    before, peers = gateway.memory_info().rss, []
    for number in NUMBERS:
        peers.append(connect(str(number)))
        peers[-1].send(f"35=A|98=0|108=60|141=Y|554={PASSWORD}", "35=V|262=p|263=1|146=1|55=EURUSD")
    assert all([peer.read(), peer.read()] == ["35=A", "35=W"] for peer in peers)
    desk.quote("EURUSD", "1.10100", "1.10120")
    assert all(peer.read() == "270=1.10100|270=1.10120" for peer in peers)
    for peer in peers:
        peer.send("35=D|11=a|55=EURUSD|54=1|38=1000|40=1")
    for peer in peers:
        assert next(report for report in iter(peer.read, None) if report[150] not in "0A") == f"150=F|1={peer.login}"
    after = gateway.memory_info().rss
    print(f"\nfix-gateway: {before / 2**20:.0f} MB, then {after / 2**20:.0f} MB with {len(peers)} sessions")
    assert metric(desk, "sessions") >= len(peers)
    assert after - before < len(peers) * 200_000
