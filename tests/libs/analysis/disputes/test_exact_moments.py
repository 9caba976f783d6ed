"""A strike takes just the quotes that were picked, and a chart shows just the deal that was asked about."""

from decimal import Decimal as D

import pytest

from dealdesk_analysis.disputes.evidence import PROPOSED_STRIKE, Evidence, Span
from dealdesk_analysis.disputes.explanation import explain
from dealdesk_common.base.errors import NotFoundError
from dealdesk_common.base.times import HOUR
from dealdesk_proto.history import BaseQuote, is_in_span
from dealdesk_proto.office import ChangeTerms
from dealdesk_proto.trading import Close, Open


def test_good_quotes_that_share_a_spikes_time_are_spared_and_count(court):
    court.do(0, ChangeTerms({"types": {"market": {"price_before_spike": "last_quote"}}}), "dealer")
    ticket = court.do(court.account(), Open("EURUSD", "buy", D(1), sl=D("1.09900")))
    before = court.quote("1.10005")
    spike, after = court.quote("1.09000", after=0), court.quote("1.10007", after=0)
    assert before.time == spike.time == after.time
    court.quote("1.10008")
    (suspect,) = court.explain(ticket)["suspected_spikes"]
    span = Span(**suspect)

    def marks(evidence):
        return [quote.struck for quote in evidence.forwards("EURUSD", spike.time, spike.time)]

    assert marks(Evidence(court.evidence().sources, court.now, span)) == [0, PROPOSED_STRIKE, 0]
    assert court.strike(spike) == span
    assert marks(court.evidence()) == [0, 1, 0]
    touched = court.touched(span)
    assert [quote.seq for quote in touched.quotes] == [spike.seq]
    assert [finding.fair_price for _, finding in touched.cases] == [before.bid]


def test_a_filled_quote_has_no_number_and_is_spared_only_at_a_narrowed_end():
    def held(*seqs):
        return [time for time in range(5) if is_in_span(BaseQuote("EURUSD", time, D(1), D(1)), 1, 3, *seqs)]

    assert (held(), held(7, 0), held(7, 9)) == ([1, 2, 3], [2, 3], [2])


def test_each_deal_of_a_ticket_has_its_own_chart(court):
    account = court.account()
    ticket = court.do(account, Open("EURUSD", "buy", D(2)))
    for bid in ("1.12000", "1.14000"):
        court.quote(bid, after=HOUR)
        court.do(account, Close(ticket, D(1)))
    inquiry = court.inquiry(ticket)
    assert len(inquiry.checks) == 3
    for check, record in zip(inquiry.checks, inquiry.records, strict=True):
        chart = explain(inquiry, deal=check.deal.number)["chart"]
        assert chart["focus"] == check.time
        assert f"deal {check.deal.number}" in [mark["name"] for mark in chart["marks"]]
        assert explain(inquiry, record=record.seq)["chart"] == chart
    with pytest.raises(NotFoundError, match="has no deal 999"):
        explain(inquiry, deal=999)
