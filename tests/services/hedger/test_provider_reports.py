"""Reports as other providers word them, and in any order."""

from decimal import Decimal as D
from itertools import permutations

import pytest
import quickfix

from dealdesk_common.fix import text as fix
from dealdesk_common.fix.dictionary import stock_dictionary
from dealdesk_common.fix.frames import frame
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.rules.fills import after_report
from dealdesk_common.settings.providers import OrderSession, ProviderSettings
from dealdesk_hedger.fix.translator import Translator
from dealdesk_hedger.fix.values import UnreadableReportError
from dealdesk_proto.hedging import HedgeOrder, Slice
from dealdesk_proto.prices import Depth, Level
from dealdesk_proto.provider_orders import AskPositions, AskStatus, NewOrder, PositionsReport
from dealdesk_proto.terms import Instrument
from dealdesk_provider import order_fix
from dealdesk_provider.order_book import OrderBook

INSTRUMENTS = {f"{base}USD": Instrument(base=base, quote="USD", digits=5) for base in ("EUR", "GBP")}
FIRST = "150=F|39=1|17=a|32=40|31=1.1|14=40|6=1.1"
SECOND = "150=F|39=2|17=b|32=60|31=1.2|14=100|6=1.16"


def translator(**provider):
    return Translator(OrderSession(account="A1"), Dialect(ProviderSettings(**provider), INSTRUMENTS))


def fold(*texts):
    order = HedgeOrder("64-1", Slice("alpha", D(100), None, D(1)), 0)
    ours = translator()
    ours.write(0, NewOrder("64-1", "EURUSD", "buy", D(100), None))
    for text in texts:
        report = ours.read(f"35=8|11=64-1|55=EURUSD|{text}|".replace("|", "\x01"))
        order = after_report(order, report, D("0.00001"))
    return order.filled, order.value, order.is_open


@pytest.mark.parametrize(
    ("texts", "filled", "value"),
    [
        ([FIRST, FIRST, SECOND, SECOND], 100, 116),
        ([FIRST, FIRST.replace("17=a", "17=z"), SECOND], 100, 116),
        ([FIRST.replace("17=a|", ""), FIRST.replace("17=a|", ""), SECOND.replace("17=b", "17=0")], 100, 116),
        ([FIRST, SECOND, "150=I|39=2|17=0|14=100|6=1.16"], 100, 116),
        (["150=0|39=0|14=0|6=0", FIRST, "150=8|39=8|14=40|6=1.1"], 40, 44),
        ([FIRST, "150=4|39=4|14=40|6=1.1"], 40, 44),
        ([FIRST, "150=I|39=8|103=5", "150=C|39=C|14=40|6=1.1"], 40, 44),
        (["150=1|39=1|17=a|32=40|31=1.1", "150=2|39=2|17=b|32=60|31=1.2"], 100, 116),
        ([FIRST, SECOND, *["150=H|39=4|17=c|19=b|32=60|31=1.2|14=40|6=1.1"] * 2], 40, 44),
        ([FIRST, SECOND, *["150=G|39=2|17=c|19=b|32=60|31=1.3|14=100|6=1.22"] * 2], 100, 122),
    ],
)
def test_every_order_of_arrival_ends_alike(texts, filled, value):
    assert {fold(*arrival) for arrival in permutations(texts)} == {(filled, value, False)}


def test_a_correction_that_is_then_bust_by_its_own_id():
    corrected = "150=G|39=2|17=c|19=b|32=60|31=1.3|14=100|6=1.22"
    assert fold(FIRST, SECOND, corrected, "150=H|39=4|17=d|19=c|32=60|31=1.3|14=40|6=1.1") == (40, 44, False)


@pytest.mark.parametrize("text", ["150=4|39=4|14=40|6=0", "150=F|39=2|17=a", "150=I|39=2|790=r0"])
def test_an_end_that_hides_its_fills_leaves_the_order_open(text):
    assert fold(text) == (0, 0, True)


@pytest.mark.parametrize("text", ["14=NaN", "14=-5", "14=1e99", "14=5|55=GBPUSD"])
def test_what_cannot_be_trusted_is_not_read(text):
    with pytest.raises(UnreadableReportError):
        fold(f"150=F|39=2|{text}")


def test_an_order_in_contracts_against_a_quote():
    ours = translator(symbol_style="security_id", symbols={"EURUSD": "4001"}, volume="contracts")
    kind, fields = ours.write(0, NewOrder("64-1", "EURUSD", "sell", D(250_000), D("1.10000"), "q7", True))
    assert (kind, "|".join(f"{tag}={value}" for tag, value in fields)) == (
        "D",
        "11=64-1|1=A1|48=4001|22=8|54=2|60=19700101-00:00:00.000|38=2.5|40=D|44=1.10000|117=q7|59=4",
    )


def test_positions_are_given_only_when_whole():
    ours = translator(symbol_style="slash")
    ours.write(0, AskPositions("p1"))
    texts = [
        "35=AP|710=old|721=9|727=1|728=0|55=EUR/USD|704=1",
        "35=AO|710=p1|727=2|728=0",
        *["35=AP|710=p1|721=1|727=2|728=0|55=EUR/USD|702=2|703=SOD|704=5|703=TOT|704=10|705=30"] * 2,
        "35=AP|710=p1|721=2|727=2|728=0|55=XPT/USD|702=1|703=TQ|704=3",
    ]
    *earlier, last = (ours.read(text.replace("|", "\x01")) for text in texts)
    assert (earlier, last) == ([None] * 4, PositionsReport("p1", {"EURUSD": -20, "XPT/USD": 3}))


def test_both_ends_speak_stock_fix_4_4():
    ours, book = translator(), OrderBook()
    depth = Depth("EURUSD", 0, (), (Level("alpha", D("1.1"), D(40)),))
    order = NewOrder("64-1", "EURUSD", "buy", D(100), D("1.1"), "q1")
    asked = [
        order,
        AskStatus("64-1", "EURUSD", "buy", "r1"),
        AskStatus("64-2", "EURUSD", "buy", "r0"),
        AskPositions("p"),
    ]
    for message in asked:
        book.receive(0, message, lambda _: depth)
    book.amend(order.id, D("1.2"))
    book.amend(order.id, None)
    messages = [ours.write(0, message) for message in asked]
    for report in book.drain(0):
        if isinstance(report, PositionsReport):
            messages += order_fix.position_reports(0, report, ours.dialect, "A1")
        else:
            messages.append(order_fix.execution_report(report, order, ours.dialect, "s1"))
    dictionary = quickfix.DataDictionary(str(stock_dictionary()))
    for kind, fields in messages:
        content = fix.body((35, kind), (49, "A"), (56, "B"), (34, 1), (52, fix.timestamp(0)), *fields)
        dictionary.validate(quickfix.Message(frame(content.encode(), b"FIX.4.4").decode(), dictionary, True))
    assert [kind for kind, _ in messages] == ["D", "H", "H", "AN", "8", "8", "8", "8", "AO", "AP", "8", "8"]
