"""No fill is ever missing. Also a stock quickfix initiator, which has to ride through it all."""

import re
import shutil
from decimal import Decimal
from operator import itemgetter
from queue import SimpleQueue

import pytest
import quickfix

from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.text import parse, timestamp
from dealdesk_common.runtime import clock
from dealdesk_proto.office import Notify, SetLogin
from dealdesk_proto.trading import Open
from dealdesk_proto.values import Login
from tests.support.fix_peers import PASSWORD, WAIT_SECONDS, dictionary_in, metric, new_login, pairs_in, password_hash
from tests.support.paths import ROOT
from tests.support.waiting import wait_for

PAGE = ROOT / "docs/reference/fix.md"
BUY = "35=D|55=EURUSD|54=1|38=1000|40=1"


def deal_for(desk, login):
    return str(desk.ask(int(login), Open("EURUSD", "buy", Decimal("0.01")), "dealer").events[0].deal.number)


def test_what_fell_due_while_away_comes_first_and_what_was_read_does_not(desk, connect, peer):
    peer.ask(f"{BUY}|11=read")
    peer.log_out()
    missed = deal_for(desk, peer.login)
    desk.ask(int(peer.login), Notify("mail", "Hello", "there"), "dealer")
    back = connect(peer.login).log_on()
    back.send(f"{BUY}|11=new")
    assert [back.read() for _ in range(3)] == [f"97=Y|17={missed}", "97=Y|35=B", "11=new"]


def test_a_report_is_sent_until_the_client_shows_that_it_has_read_it(desk, connect, peer):
    peer.send(f"{BUY}|11=unread")
    wait_for(lambda: desk.account(int(peer.login)).positions)
    peer.socket.close()
    back = connect(peer.login).log_on()
    assert back.read() == "11=unread|150=F|97=Y"
    back.send(f"35=0|112={back.next()[112]}")
    assert back.until_quiet() == []
    back.socket.close()
    last = connect(peer.login).log_on()
    assert last.ask(f"{BUY}|11=new") == "11=new"


def test_a_login_with_many_accounts_is_caught_up_on_each_in_order(desk, connect):
    logins = [new_login(desk) for _ in range(12)]
    desk.ask(0, SetLogin(Login("many", password_hash(), accounts=tuple(map(int, logins)))), "dealer")
    missed = [(login, deal_for(desk, login)) for login in logins * 2]
    peer = connect("many").log_on()
    told = [(report[1], report[17]) for report in (peer.read() for _ in missed)]
    assert sorted(told, key=itemgetter(0)) == sorted(missed, key=itemgetter(0))
    wait_for(lambda: metric(desk, "feeds_behind") == 0)
    assert peer.ask(f"{BUY}|11=new|1={logins[-1]}") == "11=new|150=F"


class Initiator(quickfix.Application):
    def __init__(self, desk, login, folder):
        super().__init__()
        self.login = login
        self.received, self.rejects, self.logons = SimpleQueue(), [], 0
        self.id = quickfix.SessionID("FIX.4.4", login, "DEALDESK")
        text = re.search(r"```ini\n(.*?)```", PAGE.read_text(), re.DOTALL)[1] + "[DEFAULT]\nReconnectInterval=1\n"
        own = {"9800": desk.settings.base_port, "demo1": login, "store": folder, "dealdesk.xml": stock_dictionary()}
        for shown, value in own.items():
            text = text.replace(f"={shown}\n", f"={value}\n")
        (folder / "client.cfg").write_text(text)
        settings = quickfix.SessionSettings(str(folder / "client.cfg"))
        self.engine = quickfix.SocketInitiator(self, quickfix.FileStoreFactory(settings), settings)

    def onCreate(self, _):
        pass

    onLogout = onCreate

    def onLogon(self, _):
        self.logons += 1

    def toAdmin(self, message, _):
        if message.getHeader().getField(35) == "A":
            message.setField(553, self.login)
            message.setField(554, PASSWORD)
        self.fromAdmin(message, _)

    toApp = toAdmin

    def fromAdmin(self, message, _):
        if message.getHeader().getField(35) in "3j":
            self.rejects.append(message.toString())

    def fromApp(self, message, _):
        self.received.put(parse(message.toString()))

    def send(self, text):
        fields = "".join(f"{tag}={value}\x01" for tag, value in pairs_in(text))
        message = quickfix.Message(f"8=FIX.4.4\x019=0\x01{fields}10=000\x01", dictionary_in(stock_dictionary()), False)
        quickfix.Session.sendToTarget(message, self.id)

    def first(self, tag, value):
        while (fields := self.received.get(timeout=WAIT_SECONDS)).get(tag) != value:
            pass
        return fields


@pytest.fixture
def initiator(desk, tmp_path):
    client = Initiator(desk, new_login(desk), tmp_path)
    client.engine.start()
    try:
        wait_for(lambda: client.logons)
        yield client
    finally:
        client.engine.stop(True)
        del client.engine
    assert client.rejects == []


def test_a_stock_initiator_trades_across_a_crash_and_a_lost_disk(desk, initiator):
    now = timestamp(clock.now())
    initiator.send(f"{BUY}|11=first|21=1|59=3|15=EUR|60={now}")
    fills = [initiator.first(11, "first")[17]]
    for question, answer in [
        ("35=V|262=a|263=1|264=0|265=0|267=2|269=0|269=1|146=1|55=EURUSD", "W"),
        ("35=x|320=a|559=4", "y"),
        ("35=g|335=a|263=0", "h"),
        (f"35=AN|710=a|724=0|453=1|448=x|447=D|452=3|1={initiator.login}|581=1|715=20260101|60={now}", "AP"),
        ("35=BB|909=a", "BA"),
        ("35=AD|568=a|569=0", "AE"),
    ]:
        initiator.send(question)
        initiator.first(35, answer)
    for loses_disk in (False, True):
        desk.kill("fix-gateway")
        fills.append(deal_for(desk, initiator.login))
        if loses_disk:
            shutil.rmtree(desk.settings.data / "fix")
        desk.restart("fix-gateway")
        for exec_id in fills if loses_disk else fills[-1:]:
            assert initiator.first(17, exec_id)[97] == "Y"
    initiator.send(f"{BUY}|11=first|60={now}")
    assert initiator.first(11, "first")[17] == fills[0]
    assert (len(desk.account(int(initiator.login)).positions), initiator.logons) == (3, 3)
