"""A provider's end-of-day file, as portals export it and people save it, against three orders in the log."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.reports import trade_file
from dealdesk_common.base.errors import InputError
from dealdesk_common.settings.providers import OrderSession, ProviderSettings
from dealdesk_proto import hedging as h
from dealdesk_proto.wire import decode_record
from tests.support.hedging import Rig

PROVIDERS = {"alpha": ProviderSettings(orders=OrderSession())}
PLAIN = """ClOrdID,Trade ID,Symbol,Side,Quantity,Price,Time
{0},T1,EURUSD,Buy,100000,1.10020,2026-01-05 12:00:00
{1},T2,EURUSD,Sell,250000,1.10000,2026-01-05 12:00:00
{2},T3,EURUSD,Buy,100000,1.10020,2026-01-05 12:00:01
"""
ONE_LEFT_OUT = PLAIN.replace("{1},T2,EURUSD,Sell,250000,1.10000,2026-01-05 12:00:00\n", "")


def dealt(**session):
    rig = Rig(alpha=OrderSession(**session))
    account = rig.open_account(1)
    for side, lots in (("buy", 1), ("sell", "2.5"), ("buy", 1)):
        rig.trade(account, side, lots)
    return rig


@pytest.fixture(scope="module")
def rig():
    return dealt()


def compared(rig, text, encoding="utf-8", span=(), **headings):
    facts, span = rig.books[0].facts, trade_file.Span(*span)
    data = text.format(*(order.id for _, order in rig.sent)).encode(encoding)
    trades = trade_file.trades_in(data, "alpha", PROVIDERS, facts.terms, headings)
    query = trade_file.search_for(trades, span)
    found = [e for e in rig.logs[0] if e.topic == query.topic and query.since <= e.time < query.until]
    return trade_file.compare("alpha", trades, [decode_record(each.body) for each in found], span, facts, rig.now)


def breaks(*arguments, **options):
    return [(each.ours, each.theirs, each.their_price) for each in compared(*arguments, **options)[0].breaks]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        (
            "Abrechnung für Januar\n\nTrade Date;Currency Pair;B/S;Amount;Rate;Client Ref\n"
            "05.01.2026;EUR/USD;B;100.000,00;1,1002;{0}\n05.01.2026;EUR/USD;S;250.000,00;1,1;{1}\n"
            "05.01.2026;EUR/USD;B;100.000,00;1,1002;{2}\n;;;;;\nTotal;;;450.000,00;;\nErrors excepted\n",
            "cp1252",
        ),
        (
            "Date,Time,Instrument,Lots,Price,Order ID\n5-Jan-26,7:00:00 AM,eur/usd,1,1.1002,1.23E+17\n"
            "5-Jan-26,7:00:00 AM,eur/usd,-2.5,1.1,1.23E+17\n5-Jan-26,7:00:01 AM,eur/usd,1,1.1002,1.23E+17\n",
            "utf-8-sig",
        ),
        (
            'Order ID,Client Order ID,Symbol,Side,Qty,Price,Status\n9,{0},EURUSD,BUY,"100,000",1.1002,Filled\n'
            "8,{1},EURUSD,SELL,200000,1.1,Filled\n8,{1},EURUSD,SELL,50000,1.1,Filled\n7,x,EURUSD,BUY,5,0,Rejected\n"
            "6,{2},EURUSD,BUY,100000,1.1002,Filled\n",
            "utf-8",
        ),
    ],
)
def test_a_file_that_agrees(rig, text, encoding):
    found, _ = compared(rig, text, encoding)
    assert (found.orders, found.breaks) == (3, ())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (ONE_LEFT_OUT, [(-250_000, 0, None)]),
        (PLAIN.replace("250000", "200000"), [(-250_000, -200_000, D("1.1"))]),
        (PLAIN.replace("1.10000", "1.10001"), [(-250_000, -250_000, D("1.10001"))]),
        (PLAIN + ",T4,XPTUSD,Sell,5,900,\n", [(0, -5, 900)]),
        (PLAIN + ",T4,EURUSD,Buy,100000,1.10020,\n", [(0, 100_000, D("1.1002"))]),
        (PLAIN.replace("Time", "Status") + "{1},T2,EURUSD,Sell,250000,1.1,Cancelled\n", [(-250_000, 0, None)]),
    ],
)
def test_each_kind_of_break(rig, text, expected):
    assert breaks(rig, text) == expected


def test_with_the_days_ends_given_a_missing_last_trade_is_found(rig):
    short = "".join(PLAIN.splitlines(keepends=True)[:-1])
    assert (breaks(rig, short), breaks(rig, short, span=(1, rig.now))) == ([], [(100_000, 0, None)])


def test_a_heading_can_be_named(rig):
    assert breaks(rig, PLAIN.replace("Price", "Kurs"), price="Kurs") == []


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (PLAIN.replace("Price", "Kurs"), "no column gives the price"),
        (PLAIN.replace("Sell", "Swap"), "line 3, side: 'Swap' is neither buy nor sell"),
        (PLAIN.replace("250000", ""), "line 3, quantity: is empty or 0"),
        (PLAIN.replace("1.10000", "n/a"), "line 3, price: 'n/a' is not a number"),
        ("Date,Symbol,Side,Qty,Price\n05/01/2026,EURUSD,Buy,1,1\n", "give --since and --until"),
        (PLAIN.splitlines()[0], "give --since and --until"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(rig, text, words):
    with pytest.raises(InputError, match=words):
        compared(rig, text)


@pytest.mark.parametrize("source", ["positions", "trades"])
def test_a_break_outlasts_the_hedgers_comparisons_and_goes_with_a_better_file(source):
    rig = dealt(reconcile_by=source, answer_seconds=0.1)
    rig.ask(0, compared(rig, ONE_LEFT_OUT)[1])
    rig.ask(0, h.AskToReconcile())
    rig.run(1)
    made = rig.hedges.reconciled["alpha"]
    assert (made.source, [each.id for each in made.breaks]) == (source, [rig.sent[1][1].id])
    rig.ask(0, compared(rig, PLAIN)[1])
    assert rig.hedges.reconciled["alpha"].breaks == ()
