"""How real providers answer orders, written out as FIX text. The client buys 1 lot of EURUSD, shown at 1.10020."""

import pytest
import quickfix

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.frames import frame
from dealdesk_proto import hedging as h
from dealdesk_proto.provider_orders import AskStatus, AskTrades, CancelOrder, NewOrder
from dealdesk_proto.reasons import Reason
from tests.support.literal_provider import FILL, FLAT, UNSUPPORTED, LiteralRig, holding

WHOLE, PART, NOTHING = [("1", "1.10025")], [("0.4", "1.10025")], []
ACK = "35=8|37=O1|11={order}|17=A|150=0|39=0|55=EURUSD|54=1|14=0|151=100000|6=0"
PART_FILL = "35=8|37=O1|11={order}|17=E1|150=F|39=1|55=EURUSD|54=1|32=40000|31=1.1002|14=40000|6=1.1002"
CANCELLED = "35=8|37=O1|11={11}|41={41}|17=C|150=4|39=4|55=EURUSD|54=1|14=0|6=0"
NO_SUCH_ORDER = "35=9|37=NONE|11={11}|41={41}|39=8|434=1|102=1|58=Unknown order"
TRADE = "35=AE|571=T1|568={568}|912=Y|17=E1|55=EURUSD|32=100000|31=1.1003|552=1|54=1|37=O1|11={order}"
NO_TRADES = "35=AQ|568={568}|569=1|748=0|749=0|750=0"
MUTE = {"H": UNSUPPORTED, "F": UNSUPPORTED, "AD": UNSUPPORTED}

HABITS = {
    "a j names the order only by 379": ({"D": "35=j|379={11}|380=0|58=No credit"}, NOTHING),
    "a j names it only by 45": ({"D": "35=j|45={34}|380=0|58=No credit"}, NOTHING),
    "a session Reject": ({"D": "35=3|45={34}|371=38|373=5|58=Too large"}, NOTHING),
    "a Reject names nothing": (
        {"D": "35=3|45=0|58=Bad message", "H": "35=j|379={11}|380=1|58=No such order"},
        NOTHING,
    ),
    "a j for the question does not end an order that filled": (
        {"H": "35=j|379={11}|380=0|58=Try later", "F": UNSUPPORTED, "AD": TRADE},
        [("1", "1.10035")],
    ),
    "a refusal has only 39": ({"D": "35=8|11={11}|39=8|58=Last look"}, NOTHING),
    "a refusal has only 150": ({"D": "35=8|11={11}|150=8"}, NOTHING),
    "a status has 38 and no 14": ({"H": "35=8|11={11}|150=I|39=2|55=EURUSD|38=100000|6=1.1002"}, WHOLE),
    "a status has no size and no symbol": ({"H": "35=8|11={11}|150=I|39=2|6=1.1002"}, WHOLE),
    "a status says filled, and 14=0": ({"H": "35=8|11={11}|150=I|39=2|14=0|31=1.1002"}, WHOLE),
    "a status spells the symbol otherwise": ({"H": "35=8|11={11}|150=I|39=2|55=EUR/USD|14=100000|6=1.1002"}, WHOLE),
    "a status has no price, and the trades do": ({"H": "35=8|11={11}|150=I|39=2", "AD": TRADE}, [("1", "1.10035")]),
    "a status hides its part fill": (
        {"H": "35=8|11={11}|150=I|39=4|6=1.1002", "AD": TRADE.replace("100000|31=1.1003", "40000|31=1.1002")},
        PART,
    ),
    "a fill has only the OrderID": ({"D": [ACK, "35=8|37=O1|17=E|150=F|39=2|32=100000|31=1.1002"]}, WHOLE),
    "a fill has no ExecType": ({"D": "35=8|11={11}|17=E|39=2|32=100000|31=1.1002"}, WHOLE),
    "a fill has only totals": ({"D": "35=8|11={11}|150=F|39=2|14=100000|6=1.1002"}, WHOLE),
    "the order rests": ({"D": ACK, "F": CANCELLED}, NOTHING),
    "the rest of a part fill rests": ({"D": PART_FILL, "F": CANCELLED.replace("14=0|6=0", "14=40000|6=1.1002")}, PART),
    "it rests unacknowledged": ({"H": ACK.replace("150=0", "150=I"), "F": CANCELLED}, NOTHING),
    "the cancel is confirmed under its own id alone": ({"D": ACK, "F": "35=8|11={11}|150=4|39=4"}, NOTHING),
    "the cancel is pending for a while": (
        {"D": ACK, "F": "35=8|11={11}|41={41}|150=6|39=6", "H": "35=8|11={11}|150=I|39=4|14=0"},
        NOTHING,
    ),
    "the cancel comes too late": (
        {"D": ACK, "F": "35=9|11={11}|41={41}|39=2|434=1|102=0", "H": "35=8|11={11}|150=I|39=2|14=100000|6=1.1002"},
        WHOLE,
    ),
    "it takes no H, and answers a cancel with the state": (
        {"H": "35=3|45={34}|373=11|58=Invalid MsgType", "F": "35=8|11={11}|41={41}|150=I|39=2|14=100000|6=1.1002"},
        WHOLE,
    ),
    "it calls a filled order unknown": ({"H": UNSUPPORTED, "F": NO_SUCH_ORDER, "AD": TRADE}, [("1", "1.10035")]),
    "it calls a lost order unknown": ({"H": "35=j|379={11}|380=0|58=ORDER_NOT_FOUND", "AD": NO_TRADES}, NOTHING),
    "it calls it unknown and has no records": (MUTE | {"F": NO_SUCH_ORDER, "AN": UNSUPPORTED}, NOTHING),
    "only its position shows no fill": (MUTE, NOTHING),
    "it ignores all but AN": ({}, NOTHING),
}


def deals_on(rig):
    rig.answers["D"] = FILL
    return rig.buy().outcome is Reason.DONE


@pytest.mark.parametrize("habit", HABITS)
def test_the_order_ends_and_the_instrument_is_free(habit):
    answers, positions = HABITS[habit]
    rig = LiteralRig(answers)
    rig.buy(5)
    assert (rig.positions, rig.hedges.active, len(rig.got("D"))) == (positions, {}, 1)
    assert deals_on(rig)


@pytest.mark.parametrize(("units", "positions"), [(100_000, WHOLE), (40_000, PART)])
def test_a_fill_that_only_the_position_shows_is_booked_at_the_price_shown_and_flagged(units, positions):
    rig = LiteralRig(MUTE)
    rig.answers["AN"] = holding(units)
    rig.buy(3)
    assert (rig.positions, rig.hedges.active) == (positions, {})
    assert "a fill with no price" in rig.alerts


@pytest.mark.parametrize("late", [FILL, FILL.replace("|14={38}", "").replace("|6=1.1002", "")])
def test_an_assumed_price_gives_way_to_the_true_one(late):
    rig = LiteralRig({"H": "35=8|11={11}|150=I|39=2", "AD": UNSUPPORTED})
    rig.buy(3)
    assert rig.positions == WHOLE
    rig.say(*[late.replace("1.1002", "1.1001")] * 2, seconds=1)
    assert (rig.positions, rig.hedges.held("EURUSD")) == ([("1", "1.10015")], 100_000)


def test_a_position_that_no_fill_could_explain_ends_nothing():
    rig = LiteralRig(MUTE)
    rig.answers["AN"] = holding(250_000)
    rig.buy(4)
    assert [order.status for order in rig.orders] == ["unknown"]


@pytest.mark.parametrize(
    "answers",
    [MUTE | {"AN": UNSUPPORTED}, {"D": ACK, "H": ACK, "F": "35=9|11={11}|41={41}|39=0|102=2", "AD": NO_TRADES}],
)
def test_an_order_that_cannot_be_ended_calls_a_dealer_once_and_is_not_given_up(answers):
    rig = LiteralRig(answers)
    rig.buy(12)
    assert ([order.status for order in rig.orders], rig.alerts.count("an order cannot be ended")) == (["unknown"], 1)
    assert any(f"no orders in EURUSD until {rig.orders[0].id} ends" in each for each in rig.incidents)
    rig.say(FILL)
    assert rig.positions == WHOLE
    assert deals_on(rig)


def test_each_cancel_has_a_new_short_id_and_names_the_order_both_ways():
    rig = LiteralRig({"D": ACK, "AD": NO_TRADES})
    rig.buy(5)
    first, second = rig.got("F")[:2]
    assert (first[41], first[37], first[38]) == (rig.orders[0].id, "O1", "100000")
    assert first[11] != second[11]
    assert len(first[11]) <= 20


def test_a_provider_with_no_status_requests_is_sent_none():
    rig = LiteralRig({"F": NO_SUCH_ORDER, "AD": NO_TRADES}, status_requests=False)
    rig.buy(4)
    assert (rig.got("H"), rig.hedges.active) == ([], {})


def test_an_order_that_is_rejected_for_a_tag_which_can_be_left_out_goes_again():
    rig = LiteralRig({})
    rig.answers["D"] = lambda _: FILL if len(rig.got("D")) > 1 else "35=3|45={34}|371=60|373=2|58=No such tag"
    rig.curable_tags = {"60"}
    assert rig.buy().outcome is Reason.DONE
    assert ([order.status for order in rig.orders], rig.positions) == (["withdrawn", "answered"], WHOLE)


def test_rejects_are_counted_and_kept_with_their_text():
    rig = LiteralRig({"D": "35=j|45={34}|372=D|380=0|58=No credit"})
    for _ in range(3):
        rig.buy()
    rig.say("35=3|45=999|58=What?", seconds=1.2)
    assert [(each.text, each.count) for each in rig.hedges.incidents["bank"]] == [
        ("BusinessMessageReject of 35=D (380=0): No credit", 3),
        ("Reject: What?", 1),
    ]
    assert (rig.hedges.rejects, rig.orders[0].text) == ({"bank": 4}, "BusinessMessageReject of 35=D (380=0): No credit")


@pytest.mark.parametrize("forgotten", ["150=I|39=8|14=0|790={790}", "150=I|37=NONE|39=4|14=0", "150=I|39=4|790={790}"])
def test_a_provider_that_has_forgotten_an_order_does_not_undo_its_fill(forgotten):
    rig = LiteralRig({"D": FILL, "H": "35=8|11={11}|" + forgotten})
    rig.buy()
    rig.answers["AN"] = holding(100_000)
    rig.ask(0, h.AskToReconcile())
    rig.run(1)
    assert (len(rig.got("H")), rig.positions) == (1, WHOLE)


FIRST_42 = "35=8|37=O1|11={order}|17=E1|20=0|150=1|39=1|55=EURUSD|54=1|32=40000|31=1.1002|14=40000|6=1.1002"
SECOND_42 = "35=8|37=O1|11={order}|17=E2|20=0|150=2|39=2|55=EURUSD|54=1|32=60000|31=1.1002|14=100000|6=1.1002"


@pytest.mark.parametrize(
    ("amendment", "positions"),
    [
        ("17=E3|19=E2|20=1|150=2|39=1|32=60000|31=1.1002|14=40000|6=1.1002", PART),
        ("17=E3|19=E2|20=1|150=2|39=2|32=60000|31=1.1002|14=100000|6=1.1002", PART),  # the totals are the fill's
        ("17=E3|19=E2|20=1|150=4|39=4|32=0|31=0|14=40000|6=1.1002", PART),
        ("17=E2|20=1|150=2|39=1|32=60000|31=1.1002", PART),  # under the fill's own id
        ("17=E3|20=1|150=2|32=60000|31=1.1002", PART),  # with neither its fill's id nor totals
        ("17=E3|19=E2|20=2|150=2|39=2|32=60000|31=1.1007|14=100000|6=1.1005", [("1", "1.10055")]),
        ("17=E2|19=E2|20=2|150=2|39=2|32=60000|31=1.1007", [("1", "1.10055")]),
        ("17=E3|19=E2|20=2|150=1|39=1|32=10000|31=1.1002|14=50000|6=1.1002", [("0.5", "1.10025")]),
        ("17=0|20=3|150=2|39=2|32=60000|31=1.1002|14=100000|6=1.1002", WHOLE),  # a status is no fill
    ],
)
def test_fix_4_2_amends_by_exec_trans_type(amendment, positions):
    rig = LiteralRig({"D": [FIRST_42, SECOND_42]}, fix_version="FIX.4.2")
    rig.buy()
    rig.say(*["35=8|37=O1|11={order}|55=EURUSD|54=1|" + amendment] * 2, seconds=1)
    assert (rig.positions, rig.hedges.held("EURUSD")) == (positions, float(positions[0][0]) * 100_000)


@pytest.mark.parametrize(("version", "status"), [("FIX.4.2", "20=3|150=4"), ("FIX.4.3", "150=I")])
def test_a_lost_bust_is_found_without_tag_790(version, status):
    answers = {"D": FILL, "AD": UNSUPPORTED, "H": f"35=8|37=O1|11={{11}}|17=0|{status}|39=4|14=0|6=0"}
    rig = LiteralRig(answers, fix_version=version)
    rig.buy()
    rig.restart_hedger(2)
    assert (rig.positions, rig.hedges.held("EURUSD"), rig.got("AN")) == (NOTHING, 0, [])


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.3", "FIX.4.4"])
def test_what_we_send_passes_the_versions_stock_dictionary(version):
    rig = LiteralRig({"AN": FLAT}, fix_version=version, account="A1")
    units = rig.books[0].facts.terms.instruments["EURUSD"].contract_size
    requests = [
        NewOrder("64-1", "EURUSD", "buy", units, units, "q1"),
        NewOrder("64-2", "EURUSD", "sell", units, None, all_or_none=True),
        AskStatus("64-1", "EURUSD", "buy", "r0", units),
        CancelOrder("64-1", "EURUSD", "buy", "c1", units),
        *([AskTrades("p1", 0)] if version != "FIX.4.2" else []),
    ]
    dictionary = quickfix.DataDictionary(str(stock_dictionary().with_name(version.replace(".", "") + ".xml")))
    for kind, fields in (rig.translator.write(0, request) for request in requests):
        content = fix.body((35, kind), (49, "A"), (56, "B"), (34, 1), (52, fix.timestamp(0)), *fields)
        dictionary.validate(quickfix.Message(frame(content.encode(), version.encode()).decode(), dictionary, True))
    assert [fields[35] for fields in rig.heard] == {"FIX.4.2": [], "FIX.4.3": ["AD"], "FIX.4.4": ["AN"]}[version]
