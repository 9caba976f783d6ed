"""Trading, through the real processes. The plain cases are the examples in docs/reference/fix.md."""

from decimal import Decimal

import pytest

from dealdesk_common.fix.text import timestamp
from dealdesk_common.runtime import clock
from dealdesk_proto.log import Search
from dealdesk_proto.office import ChangeTerms, Notify, SetLogin
from dealdesk_proto.trading import Close, Place
from dealdesk_proto.values import Login
from tests.support.fix_peers import new_login, password_hash
from tests.support.waiting import wait_for

BUY = "35=D|55=EURUSD|54=1|38=100000|40=1"
LIMIT = "35=D|55=EURUSD|54=1|38=100000|40=2|44=1.09"


def against(ticket, side=2):
    return f"35=D|55=EURUSD|54={side}|77=C|583={ticket}"


@pytest.mark.parametrize(
    ("order", "code", "reason"),
    [
        ("55=XXXYYY|54=1|38=1000|40=1", 1, "unknown_symbol"),
        ("55=GBPUSD|54=1|38=1000|40=1", 2, "halted"),
        ("55=USDJPY|54=1|38=1000|40=1", 99, "off_quotes"),
        ("55=EURUSD|54=1|38=1500|40=1", 13, "invalid_volume"),
        ("55=EURUSD|54=1|38=-1000|40=1", 13, "invalid_volume"),
        (f"55=EURUSD|54=1|38={'9' * 200}|40=1", 13, "invalid_volume"),
        ("55=EURUSD|54=1|40=1", 13, "invalid_volume"),
        ("55=EURUSD|54=1|38=10000000|40=1", 3, "not_enough_money"),
        ("55=EURUSD|54=1|38=1000|40=1|1=1", 15, "unknown_account"),
        ("55=EURUSD|54=5|38=1000|40=1", 11, "not_allowed"),
        ("55=EURUSD|54=1|38=1000|40=K|44=1|99=1", 11, "not_allowed"),
        ("55=EURUSD|54=1|38=1000|40=2|44=1|59=3", 99, "limit_not_reached"),
        ("55=EURUSD|54=1|38=1000|40=2", 99, "invalid_stops"),
        ("55=EURUSD|54=1|38=1000|40=2|44=1.2", 99, "invalid_stops"),
        ("55=EURUSD|54=1|38=1000|40=2|44=1|59=6", 99, "invalid_expiry"),
        ("55=EURUSD|54=1|38=1000|40=2|44=1|59=6|126=20010101-00:00:00", 99, "invalid_expiry"),
        ("55=EURUSD|54=2|38=1000|40=1|77=C|583=999999", 5, "unknown_ticket"),
        ("55=EURUSD|54=2|38=1000|40=1|77=C", 5, "unknown_ticket"),
        ("55=EURUSD|54=1|38=1000|40=D|117=none", 8, "quote_expired"),
    ],
)
def test_a_refusal_names_its_reason(peer, order, code, reason):
    report = peer.ask(f"35=D|11=no|{order}")
    assert report == f"35=8|11=no|150=8|39=8|103={code}|14=0|151=0"
    assert report[58].startswith(f"{reason}: ")


def test_a_close_on_the_wrong_side_is_refused_and_logged(desk, peer):
    ticket = peer.ask(f"{BUY}|11=a")[37]
    assert peer.ask(f"{against(ticket, side=1)}|11=b|38=100000|40=1") == "150=8|103=11"
    (record,) = wait_for(lambda: desk.line.search(Search(0, account=int(peer.login), topic="fix_refusal")))
    assert (record.events[0].key, record.events[0].body["reason"]) == ("b", "not_allowed")
    assert len(desk.account(int(peer.login)).positions) == 1


def test_every_kind_of_request_gets_its_first_answer_again_whatever_has_changed(desk, peer):
    sent = [f"{BUY}|11=open", f"{LIMIT}|11=limit"]
    answers = [peer.ask(text) for text in sent]
    close = against(answers[0][37])
    for text in (
        f"{close}|11=sl|38=100000|40=3|99=1.05",
        "35=G|11=sl2|41=sl|55=EURUSD|54=2|40=3|99=1.06",
        "35=F|11=sl3|41=sl2|55=EURUSD|54=2",
        "35=F|11=gone|41=limit|55=EURUSD|54=1",
        f"{close}|11=part|38=40000|40=1",
    ):
        sent.append(text)
        answers.append(peer.ask(text))
    assert [answer[150] for answer in answers] == list("F00544F")
    for text, first in zip(sent, answers, strict=True):
        assert peer.ask(text) == f"97=Y|17={first[17]}|150={first[150]}|11={first[11]}"
    assert [position.units for position in desk.account(int(peer.login)).positions.values()] == [60_000]
    assert peer.ask("35=D|11=open|55=EURUSD|54=2|38=100000|40=1") == "150=8|103=6"
    assert peer.ask("35=F|11=open|41=limit") == "35=9|102=6"


def test_messages_sent_without_waiting_are_taken_in_order(peer):
    peer.send(f"{LIMIT}|11=a", "35=G|11=b|41=a|40=2|44=1.08", "35=F|11=c|41=b", "35=AF|584=all|585=7")
    assert [peer.read() for _ in range(4)] == ["11=a|150=0", "11=b|41=a|150=5|44=1.08", "11=c|41=b|150=4", "911=0"]


def test_a_short_has_its_levels_and_the_other_is_cancelled(desk, peer):
    ticket = peer.ask("35=D|11=short|55=EUR/USD|54=2|38=10000|40=1")[37]
    assert peer.ask(f"{against(ticket, 1)}|11=sl|38=10000|40=3|99=1.11") == "150=0|54=1|99=1.11"
    assert peer.ask(f"{against(ticket, 1)}|11=tp|38=10000|40=2|44=1.09") == "150=0"
    assert peer.ask(f"{against(ticket, 1)}|11=half|38=5000|40=2|44=1.09") == "150=8|103=13"
    desk.quote("EURUSD", "1.08980", "1.09000")
    assert [peer.read(), peer.read()] == [f"11=tp|150=F|37={ticket}|31=1.09000|32=10000", "11=sl|150=4|39=4"]
    assert [peer.ask(f"35=H|11={ref}")[39] for ref in ("short", "tp", "sl", "never")] == ["2", "2", "4", "8"]
    assert peer.ask("35=F|11=late|41=tp") == "35=9|102=0|39=2|434=1"
    assert peer.ask("35=G|11=lost|41=never|40=2|44=1") == "35=9|102=1|39=8|434=2"


def test_cancelling_a_replaced_stop_loss_leaves_the_new_one(desk, peer):
    close = against(peer.ask(f"{BUY}|11=a")[37])
    peer.ask(f"{close}|11=old|40=3|99=1.05")
    assert [peer.ask(f"{close}|11=new|40=3|99=1.06"), peer.read()] == ["11=old|150=4", "11=new|150=0"]
    assert peer.ask("35=F|11=x|41=old") == "35=9|102=0|39=4"
    assert [position.sl for position in desk.account(int(peer.login)).positions.values()] == [Decimal("1.06")]


def test_a_pending_order_hands_its_ticket_and_levels_to_the_position(desk, peer):
    ticket = peer.ask("35=D|11=stop|55=EURUSD|54=1|38=1000|40=3|99=1.101|59=0")[37]
    assert peer.ask(f"{against(ticket)}|11=sl|38=1000|40=3|99=1.1005") == "150=0"
    assert peer.ask("35=G|11=more|41=stop|38=2500|40=3|99=1.101") == f"35=9|37={ticket}|39=0|102=99"
    desk.quote("EURUSD", "1.10090", "1.10110")
    assert peer.read() == f"11=stop|150=F|39=2|37={ticket}|40=3"
    desk.quote("EURUSD", "1.10000", "1.10020")
    assert peer.read() == f"11=sl|150=F|37={ticket}|77=C|58=sl"


def test_an_order_expires(peer):
    peer.send(f"{LIMIT}|11=a|59=6|126={timestamp(clock.now() + 10**9)}")
    peer.send(f"35=G|11=b|41=a|40=2|44=1.09|59=6|126={timestamp(clock.now() + 2_000_000)}")
    assert [peer.read() for _ in range(3)] == ["150=0|59=6", "150=5", "11=b|150=C|39=C"]


def test_margin_call_and_stop_out(desk, connect):
    peer = connect(new_login(desk, "1200")).log_on()
    ticket = peer.ask(f"{BUY}|11=a")[37]
    desk.quote("EURUSD", "1.09800", "1.09820")
    assert peer.read() == "35=B|148=Margin call"
    desk.quote("EURUSD", "1.09300", "1.09320")
    assert peer.read() == f"35=8|150=F|37={ticket}|54=2|31=1.09300|58=stop_out"


def test_taking_the_requote_of_a_close_closes(desk, connect):
    peer = connect(new_login(desk, type="instant")).log_on()
    ticket = peer.ask(f"{BUY}|11=a")[37]
    assert peer.ask(f"{against(ticket)}|11=b|38=100000|40=1|44=1.2")[58].startswith("requote")
    quote = peer.read()[117]
    assert peer.ask(f"35=D|11=c|55=EURUSD|54=1|38=100000|40=D|117={quote}")[58].startswith("quote_required")
    assert peer.ask(f"35=D|11=d|55=EURUSD|54=2|38=100000|40=D|117={quote}") == f"150=F|37={ticket}|77=C"


def test_what_a_dealer_does_is_reported_and_can_be_undone_by_ticket(desk, peer):
    number, ticket = int(peer.login), peer.ask(f"{BUY}|11=a")[37]
    desk.ask(number, Close(int(ticket)), "dealer")
    assert peer.read() == f"150=F|37={ticket}|58=dealer"
    desk.ask(number, Place("EURUSD", "buy_limit", Decimal(1), Decimal(1), sl=Decimal("0.9")), "dealer")
    ticket = peer.read()[37]
    assert peer.read() == f"150=0|11={ticket}-SL"
    assert peer.ask(f"35=F|11=b|41={ticket}-SL") == "150=4|40=3"
    assert peer.ask(f"35=F|11=c|41={ticket}") == "150=4|40=2"


def test_mail_stays_text(desk, peer):
    desk.ask(int(peer.login), Notify("mail", "Привет\x0135=8", "one\n\ntwo\x0110=000"), "dealer")
    assert peer.read() == "35=B|148=Привет 35=8|33=3|58=one|58= |58=two 10=000"


def test_a_login_with_several_accounts_sees_only_its_own(desk, connect):
    first, second, other = (new_login(desk) for _ in range(3))
    desk.ask(0, SetLogin(Login("both", password_hash(), accounts=(int(first), int(second)))), "dealer")
    ticket = connect(other).log_on().ask(f"{BUY}|11=a")[37]
    peer = connect("both").log_on()
    assert peer.ask(f"{BUY}|11=a") == "150=8|103=15"
    assert peer.ask(f"{BUY}|11=b|1={second}") == f"150=F|1={second}"
    assert [peer.ask("35=BB|909=x"), peer.read()] == [f"1={first}|900=100000", f"1={second}|900=99980.00"]
    assert peer.ask(f"{against(ticket)}|11=c|40=1|1={first}") == "150=8|103=5"
    assert peer.ask(f"35=F|11=d|41=a|37={ticket}|1={first}") == "35=9|102=1"
    assert peer.ask(f"35=H|11=zz|37={ticket}|1={first}") == "150=I|39=8"
    assert peer.ask(f"35=AD|568=x|569=1|37={ticket}") == "35=AQ|748=0"
    for question, answer in [
        (f"{BUY}|11=e", "150=8|103=15"),
        ("35=BB|909=x", "35=BG|946=9"),
        ("35=AN|710=x", "35=AO|728=3"),
        ("35=AD|568=x|569=0", "35=AQ|749=9"),
        ("35=AF|584=x|585=7", "35=8|911=0"),
        ("35=V|262=x|263=0|146=1|55=EURUSD", "35=Y"),
    ]:
        assert peer.ask(f"{question}|1={other}") == answer


def test_a_transfer_moves_money_once_and_only_between_the_logins_own_accounts(desk, connect, ours):
    first, second, other = (new_login(desk) for _ in range(3))
    desk.ask(0, SetLogin(Login("mover", password_hash(), accounts=(int(first), int(second)))), "dealer")
    peer, transfer = connect("mover", dictionary=ours).log_on(), f"35=U1|1={first}|5030=transfer"
    assert peer.ask(f"{transfer}|11=a|5031=10|5032={other}") == "35=U2|5033=unknown_account"
    assert peer.ask(f"{transfer}|11=b|5031=0.001|5032={second}") == "5033=invalid_amount"
    assert [peer.ask(f"{transfer}|11=c|5031=10|5032={second}") for _ in range(2)] == ["5033=done", "5033=done|97=Y"]
    wait_for(lambda: [desk.account(int(login)).balance for login in (first, second)] == [99_990, 100_010])


def test_read_only_logins_price_sessions_and_drop_copies_cannot_trade(desk, connect):
    login = new_login(desk)
    desk.ask(0, SetLogin(Login("viewer", password_hash(), accounts=(int(login),), read_only=True)), "dealer")
    desk.ask(0, SetLogin(Login("copy", password_hash(), drop_copy=True)), "dealer")
    owner, viewer, copy = (connect(name).log_on() for name in (login, "viewer", "copy"))
    prices = connect(login, target="DEALDESK-PRICES").log_on()
    assert owner.ask("35=D|11=refused|55=EURUSD|54=1|38=1|40=1") == "150=8"
    fill = owner.ask(f"{BUY}|11=a")
    assert viewer.read() == f"17={fill[17]}"
    assert next(seen for seen in iter(copy.read, None) if seen[1] == login) == f"17={fill[17]}|11=a"
    for peer in (viewer, copy, prices):
        assert peer.ask(f"{BUY}|11=b")[58].startswith("not_allowed")
    assert viewer.ask("35=AN|710=x") == "35=AO|727=1"
    assert prices.ask("35=V|262=x|263=0|146=1|55=EURUSD") == "35=W"


def test_price_subscriptions(desk, connect):
    peer = connect(new_login(desk, type="request")).log_on()
    assert peer.ask("35=V|262=a|263=1|267=1|269=1|146=2|55=USDJPY|55=EURUSD") == "35=W|269=1|270=1.10025"
    assert peer.ask("35=V|262=a|263=1|146=1|55=EURUSD") == "35=Y|281=1"
    assert peer.ask("35=V|262=b|263=1|146=2|55=EURUSD|55=NOPE") == "35=Y|281=0"
    assert peer.ask("35=V|262=b|263=1|267=1|269=2|146=1|55=EURUSD") == "35=Y|281=8"
    peer.send("35=V|262=a|263=2")
    assert peer.until_quiet() == []
    desk.quote("EURUSD", "1.20000", "1.20020")
    assert peer.until_quiet() == []


def test_a_subscriber_is_told_why_a_price_cannot_be_dealt_on(desk, peer):
    def set_halted(halted):
        desk.ask(0, ChangeTerms({"instruments": {"EURUSD": {"halted": halted}}}, emergency=True), "dealer")

    assert not peer.ask("35=V|262=a|263=1|267=1|269=0|146=1|55=EURUSD").all(276)
    set_halted(True)
    try:
        assert peer.read() == "35=W|276=B|58=halted: it is halted"
    finally:
        set_halted(False)
    assert peer.read() == "35=W|276=B|58=resumed: it has had no quote since it was resumed"
    desk.quote("EURUSD", "1.20000", "1.20020")
    assert (priced := peer.read()) == "35=W|270=1.20000"
    assert 276 not in priced


def test_extras_reach_only_those_who_ask(desk, connect, ours):
    login = new_login(desk)
    stock, peer = connect(login, target="DEALDESK-LIVE").log_on(), connect(login, dictionary=ours).log_on("5000=Y")
    peer.send(f"{BUY}|11=long|5001=1.05|5002=1.15", "35=D|11=short|55=EURUSD|54=2|38=30000|40=1")
    long, *_ = reports = [peer.read() for _ in range(4)]
    assert reports == ["150=F|5001=1.05|5002=1.15", f"11={long[37]}-SL", f"11={long[37]}-TP", "11=short"]
    peer.send("35=D|11=all|55=EURUSD|54=2|40=1|77=C|5004=ALL")
    told = peer.until_quiet()
    assert [report[5006] for report in told if report[150] == "F"] == ["-6.00", "0.00"]
    assert [report[17] for report in stock.until_quiet()] == [report[17] for report in reports + told]
    assert peer.ask("35=x|320=a|559=4") == "146=3|5020=5|5020=3|5020=5"


def test_a_queued_order_can_be_cancelled(desk, peer):
    desk.kill("execution-0a")
    try:
        wait_for(lambda: "\ndealdesk_ready 0.0" in desk.metrics("order-router-0"))
        peer.send(f"{BUY}|11=a", f"{BUY}|11=b", f"{LIMIT}|11=c")
        assert [peer.read() for _ in "abc"] == [f"11={ref}|150=A|39=A|151=100000" for ref in "abc"]
        peer.send("35=F|11=x|41=a|55=EURUSD|54=1", "35=F|11=y|41=c|55=EURUSD|54=1")
        assert peer.ask("35=H|11=b") == "150=I|39=A"
    finally:
        desk.restart("execution-0a")
    ends = (message for message in iter(peer.read, None) if message[150] not in "0A")
    assert [next(ends) for _ in range(5)] == ["11=a|39=4", "11=b|39=2", "11=c|39=4", "11=x|41=a|39=4", "11=y|41=c"]
    assert len(desk.account(int(peer.login)).positions) == 1
