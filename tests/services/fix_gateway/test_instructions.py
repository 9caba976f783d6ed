"""An instruction is obeyed or refused by name, through the real processes. EURUSD stands at 1.10000 / 1.10020."""

import re

import pytest

from dealdesk_proto.office import ChangeTerms
from tests.support.desks import running_desk
from tests.support.fix_peers import Peer, new_login
from tests.support.waiting import wait_for

BUY = "35=D|55=EURUSD|54=1|38=10000|40=1"
LIMIT = "35=D|55=EURUSD|54=1|38=10000|40=2|44=1.09"
AGAINST = "35=D|55=EURUSD|54=2|77=C|583=TICKET"
CHANGE = "35=G|41=rests|54=1|40=2|44=1.08"

REFUSED = [
    (15, f"{BUY}|15=USD"),
    (583, "35=D|55=EURUSD|54=2|38=10000|40=1|583=TICKET"),
    (583, "35=D|55=EURUSD|54=2|38=10000|40=1|77=O|583=TICKET"),
    (168, f"{BUY}|168=20990101-00:00:00"),
    (126, f"{BUY}|59=6|126=20010101-00:00:00"),
    (64, f"{BUY}|64=20990101"),
    (63, f"{BUY}|63=6"),
    (854, f"{BUY}|854=1"),
    (152, f"{BUY}|152=5000"),
    (120, f"{BUY}|120=CHF"),
    (231, f"{BUY}|231=10"),
    (77, f"{BUY}|77=F"),
    (59, f"{BUY}|59=7"),
    (99, f"{BUY}|99=1.2"),
    (117, f"{BUY}|117=a"),
    (18, f"{BUY}|18=1 6"),
    (110, f"{BUY}|110=20000"),
    (110, f"{LIMIT}|110=5000"),
    (18, f"{LIMIT}|18=G"),
    (126, f"{LIMIT}|59=1|126=20990101-00:00:00"),
    (432, f"{LIMIT}|59=6|432=20990101"),
    (211, f"{LIMIT}|211=10"),
    (44, "35=D|55=EURUSD|54=1|38=10000|40=3|99=1.2|44=1.21"),
    (59, "35=D|55=EURUSD|54=1|38=10000|40=4|99=1.2|44=1.21|59=3"),
    (59, f"{AGAINST}|40=3|99=1.05|59=0"),
    (5001, f"{AGAINST}|40=1|5001=1.05"),
    (55, f"{CHANGE}|55=USDJPY"),
    (110, f"{CHANGE}|110=1000"),
    (18, f"{CHANGE}|18=Q"),
    (59, f"{CHANGE}|59=3"),
    (530, "35=q|530=3"),
    (336, "35=q|530=7|336=EURUSD"),
]
QUESTIONS_REFUSED = [
    (724, "35=AN|710=a|724=1", "35=AO|728=1|729=2"),
    (263, "35=AN|710=a|263=2", "35=AO|729=2"),
    (263, "35=AD|568=a|569=0|263=1", "35=AQ|750=2"),
    (585, "35=AF|584=a|585=3", "35=8|911=0"),
    (725, "35=BB|909=a|725=1", "35=BG"),
    (559, "35=x|320=a|559=2", "35=j|379=a"),
    (200, "35=V|262=a|263=0|146=1|55=EURUSD|200=209901", "35=Y"),
    (15, "35=R|131=a|146=1|55=EURUSD|38=1000|15=USD", "35=AG"),
]


def names(answer, tag):
    return re.search(rf"(?<![\d.]){tag}(?!\.?\d)", answer.get(58, ""))


def held(desk, peer):
    account = desk.account(int(peer.login))
    return dict(account.positions), dict(account.orders)


def test_what_cannot_be_obeyed_is_refused_by_name_and_does_nothing(desk, peer):
    ticket = peer.ask(f"{BUY}|11=open")[37]
    peer.ask(f"{LIMIT}|11=rests")
    before = wait_for(lambda: (found := held(desk, peer))[1] and found)
    for number, (tag, order) in enumerate(REFUSED):
        answer = peer.ask(f"{order.replace('TICKET', ticket)}|11=no{number}")
        assert answer in ("35=8|150=8", "35=9|434=2", "35=r|531=0"), order
        assert names(answer, tag), (order, answer)
    for tag, question, refusal in QUESTIONS_REFUSED:
        answer = peer.ask(question)
        assert answer == refusal
        assert names(answer, tag), (question, answer)
    assert held(desk, peer) == before


def test_what_changes_nothing_is_accepted(peer):
    more = (
        "21=1|15=EUR|63=0|854=0|460=4|167=FOR|48=4001|22=8|58=hello|526=x|528=A|581=1|18=1|59=0|99=0|110=0|12=0|111=1000"
        "|120=USD|231=100000|168=20010101-00:00:00|583=basket-7|77=O|453=1|448=me|447=D|452=3"
    )
    assert peer.ask(f"{BUY}|11=a|{more}") == "150=F|39=2|32=10000"


@pytest.mark.parametrize("life", [3, 4])
def test_an_immediate_limit_deals_at_the_market_or_not_at_all(desk, peer, life):
    def ask(name, terms):
        return peer.ask(f"35=D|11={name}|55=EURUSD|38=10000|40=2|59={life}|{terms}")

    assert ask("a", "54=1|44=1.10019")[58].startswith("limit_not_reached")
    fill = ask("b", "54=1|44=1.10050|110=5000")
    assert fill == f"150=F|39=2|31=1.10020|40=2|44=1.10050|59={life}"
    assert ask("c", f"54=2|44=1.10001|77=C|583={fill[37]}")[58].startswith("limit_not_reached")
    assert ask("d", f"54=2|44=1.10000|77=C|583={fill[37]}") == "150=F|31=1.10000|77=C"
    wait_for(lambda: held(desk, peer) == ({}, {}))


def test_a_stop_limit_lets_a_jump_pass_and_fills_on_the_way_back(desk, peer):
    assert peer.ask("35=D|11=a|55=EURUSD|54=1|38=10000|40=4|99=1.101|44=1.1011") == "150=0|40=4|99=1.101|44=1.1011"
    assert peer.ask("35=G|11=b|41=a|38=20000|44=1.1015") == "150=5|40=4|99=1.101|44=1.1015|38=20000|151=20000"
    desk.quote("EURUSD", "1.10200", "1.10220")
    assert peer.read() == "11=b|150=D|39=0|40=2|44=1.1015|58=triggered"
    desk.quote("EURUSD", "1.10130", "1.10150")
    assert peer.read() == "11=b|150=F|39=2|32=20000"


def test_an_orders_levels_follow_its_volume(peer):
    peer.ask(f"{LIMIT}|11=a|5001=1.05")
    peer.read()
    assert peer.ask("35=G|11=b|41=a|38=30000") == "11=b|150=5|38=30000"
    assert peer.read() == "150=D|77=C|38=30000|99=1.05"
    assert peer.ask("35=G|11=c|41=b|38=1500")[58].startswith("invalid_volume")


def test_a_mass_cancel_takes_what_it_names_and_only_once(peer):
    ticket = peer.ask(f"{BUY}|11=open")[37]
    peer.ask(f"{AGAINST.replace('TICKET', ticket)}|11=sl|40=3|99=1.05")
    peer.ask(f"{LIMIT}|11=buy")
    peer.ask("35=D|11=sell|55=EURUSD|54=2|38=10000|40=2|44=1.2")
    assert peer.ask("35=q|11=a|530=1|55=NOTHING") == "35=r|531=0|532=1"
    assert peer.ask("35=q|11=b|530=1|55=USDJPY") == "35=r|531=1|533=0"
    assert peer.ask("35=q|11=c|530=1|55=EUR/USD|54=2") == "35=r|531=1|533=1"
    assert peer.read() == "11=sell|150=4|39=4"
    assert peer.ask("35=q|11=all|530=7") == "35=r|11=all|530=7|531=7|533=1"
    assert peer.read() == "11=buy|150=4"
    peer.ask(f"{LIMIT}|11=later")
    assert peer.ask("35=q|11=all|530=7") == "35=r|97=Y|533=1"
    assert peer.read() == "11=buy|97=Y"
    assert [peer.ask("35=AF|584=a|585=7")[11], peer.read()[11]] == ["later", "sl"]


def test_a_subscriber_is_told_of_each_change_to_a_position(peer):
    def after(order):
        peer.send(order)
        return [message for message in peer.until_quiet() if message == "35=AP"]

    assert peer.ask("35=AN|710=s|724=0|263=1") == "35=AO|728=2|729=0"
    (opened,) = after(f"{BUY}|11=a")
    assert opened == "710=s|325=Y|704=10000"
    close = f"{AGAINST.replace('TICKET', opened[721])}|40=1"
    assert after(f"{close}|11=b|38=4000") == [f"721={opened[721]}|704=6000"]
    assert after(f"{close}|11=c") == [f"721={opened[721]}|704=0"]
    assert peer.ask("35=AN|710=s|263=2") == "35=AO|729=0"
    assert after(f"{BUY}|11=d") == []


def test_only_orders_tied_to_a_session_end_with_it(desk, connect):
    first = connect().log_on()
    other = connect(first.login, target="DEALDESK-LIVE").log_on("141=Y|5008=Y")
    assert first.ask(f"{LIMIT}|11=tied|18=Q") == "150=0|18=Q"
    first.ask(f"{LIMIT}|11=free")
    other.send(f"{LIMIT}|11=others")
    assert [other.read()[11] for _ in range(3)] == ["tied", "free", "others"]
    first.socket.close()
    assert other.read() == "11=tied|150=4|58=disconnected"
    assert other.ask(f"{LIMIT}|11=tied|18=Q") == "11=tied|150=0|97=Y"
    other.log_out()
    wait_for(lambda: [order.ref for order in held(desk, other)[1].values()] == ["free"])


def test_tied_orders_end_when_the_gateway_dies_but_not_while_they_are_frozen(tmp_path):
    with running_desk(tmp_path, ["fix-gateway"]) as desk:
        desk.ask(0, ChangeTerms({"instruments": {"EURUSD": {"freeze_level": 50}}}, emergency=True), "dealer")
        desk.quote("EURUSD", "1.10000", "1.10020")
        with Peer(desk, new_login(desk)) as peer:
            peer.log_on("141=Y|5008=Y")
            assert peer.ask(f"{LIMIT}|11=far") == "150=0"
            assert peer.ask("35=D|11=near|55=EURUSD|54=1|38=10000|40=2|44=1.1") == "150=0"
            desk.kill("fix-gateway")
        desk.restart("fix-gateway")

        def left_after(bid, ask):
            desk.quote("EURUSD", bid, ask)
            return [order.ref for order in held(desk, peer)[1].values()]

        wait_for(lambda: left_after("1.10000", "1.10020") == ["near"])
        wait_for(lambda: left_after("1.10050", "1.10070") == [])
