"""The dealers' queue, and deals at a named price."""

from decimal import Decimal

import pytest
from msgspec.structs import replace

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import SECOND
from dealdesk_common.rules.market import Market
from dealdesk_common.rules.patches import patched
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import dealing as d
from dealdesk_proto import events as e
from dealdesk_proto import office, trading
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Request
from tests.support.clocked_desk import EXECUTION, LOG, ROUTER, ClockedDesk
from tests.support.rule_desk import RuleDesk, terms_of

HOURS = ["Mon-Fri 00:00-24:00"]
ONE = Decimal(1)
BUY = trading.Open("EURUSD", "buy", ONE)
SHARE = {"ACME": {"quote": "USD", "digits": 2, "contract_size": 1, "min_lots": 1, "lot_step": 1}}
both_sides = pytest.mark.parametrize("side", ["buy", "sell"])


class Desk(RuleDesk):
    def __init__(self, execution="market", terms=None, balance=10_000, **dealing):
        base = terms_of(
            terms={"execution": execution, **(terms or {})}, instruments=SHARE, hours=["Mon-Fri 00:00-24:00"]
        )
        super().__init__(patched(base, {"dealing": {"rules": [{"min_lots": "1"}], **dealing}}), balance=balance)

    def refer(self, action=BUY):
        assert self.ask(action) is Reason.IN_PROCESS
        return self.book.facts.last_referral

    def by(self, name, action, confirmed=False):
        request = Request(f"r{len(self.records)}", 1, action, self.now, "dealer", name, "why", confirmed=confirmed)
        return self.offline.request(request)

    def sent(self, number):
        return next(event.referral.request for event in self.events(e.Referred) if event.referral.number == number)

    def told(self, number):
        return [record.outcome for record in self.records if record.request == self.sent(number)][-1]

    def wait(self, seconds):
        self.now += seconds * SECOND
        self.offline.advance(self.now)

    def held(self, side="buy"):
        self.done(replace(BUY, side=side), origin="dealer")
        return self.book.facts.last_ticket

    @property
    def fills(self):
        return [str(event.deal.price) for event in self.events((e.Opened, e.Closed))]


def test_the_first_matching_rule_decides_and_only_for_clients():
    desk = Desk(rules=[{"mode": "automatic", "min_lots": "2"}, {"min_lots": "1", "symbols": ["EURUSD"]}])
    outcomes = [desk.ask(replace(BUY, lots=Decimal(lots))) for lots in ("0.5", "1", "2", "1.001")]
    assert outcomes == [Reason.DONE, Reason.IN_PROCESS, Reason.DONE, Reason.INVALID_VOLUME]
    assert desk.ask(BUY, origin="dealer") is Reason.DONE
    assert desk.ask(d.ConfirmReferral(1), origin="client") is Reason.NOT_ALLOWED
    assert Trial.of_account(desk.book, desk.account, desk.now).ask(1, BUY).outcome is Reason.DONE


@pytest.mark.parametrize(("side", "price"), [("buy", "1.10120"), ("sell", "1.10100")])
def test_one_dealer_takes_it_and_it_fills_once_at_the_price_of_confirming(side, price):
    desk = Desk()
    number = desk.refer(replace(BUY, side=side))
    desk.restart()
    assert desk.by("a", d.TakeReferral(number)).outcome is Reason.DONE
    desk.restart()
    for action in (d.TakeReferral, d.ConfirmReferral, d.RequoteReferral, d.RefuseReferral):
        assert desk.by("b", action(number)).outcome is Reason.TAKEN
    assert desk.ask(trading.CancelRequest(desk.sent(number).id)) is Reason.TOO_LATE
    desk.quote("1.10100", "1.10120")
    assert [desk.by("a", d.ConfirmReferral(number)).outcome for _ in range(2)] == [Reason.DONE, Reason.NOT_WAITING]
    assert (desk.told(number), desk.fills, desk.account.referrals) == (Reason.DONE, [price], ())


@pytest.mark.parametrize(
    ("meanwhile", "account", "outcome"),
    [
        (office.Withdraw(Decimal(9_500)), 1, Reason.NOT_ENOUGH_MONEY),
        (office.ChangeAccount(status="blocked"), 1, Reason.BLOCKED),
        (office.ChangeAccount(status="close_only"), 1, Reason.CLOSE_ONLY),
        (office.ChangeTerms({"instruments": {"EURUSD": {"halted": True}}}, True), 0, Reason.HALTED),
    ],
)
def test_every_check_is_made_when_it_is_executed(meanwhile, account, outcome):
    desk = Desk()
    confirmed, lapsed = desk.refer(), desk.refer()
    desk.done(meanwhile, account)
    assert outcome.words in desk.by("a", d.ConfirmReferral(confirmed)).detail
    desk.wait(30)
    assert (desk.told(confirmed), desk.told(lapsed), desk.fills) == (outcome, outcome, [])


@pytest.mark.parametrize(("unanswered", "outcome"), [("execute", Reason.DONE), ("refuse", Reason.NO_DEALER)])
def test_the_rule_decides_what_is_untaken_or_abandoned(unanswered, outcome):
    desk = Desk(rules=[{"take_seconds": "10", "answer_seconds": "20", "unanswered": unanswered}])
    untaken, abandoned = desk.refer(), desk.refer()
    desk.wait(9)
    desk.by("a", d.TakeReferral(abandoned))
    assert desk.told(untaken) is Reason.IN_PROCESS
    desk.wait(19)
    desk.by("a", d.TakeReferral(abandoned))
    assert (desk.told(untaken), desk.told(abandoned)) == (outcome, Reason.IN_PROCESS)
    desk.wait(1)
    assert desk.told(abandoned) is outcome


def test_after_a_long_outage_it_times_out():
    desk = Desk()
    number = desk.refer()
    desk.offline.engine.end_overdue_referrals(desk.now + 181 * SECOND)
    desk.offline.request(Request("later", 0, office.Enrol(), desk.now))
    assert desk.told(number) is Reason.TIMED_OUT


def test_the_client_cancels_it_while_it_is_untaken():
    desk = Desk(terms={"one_request_at_a_time": True})
    number = desk.refer()
    assert desk.ask(BUY) is Reason.BUSY
    desk.done(trading.CancelRequest(desk.sent(number).id))
    assert (desk.told(number), desk.by("a", d.ConfirmReferral(number)).outcome) == (
        Reason.CANCELLED,
        Reason.NOT_WAITING,
    )


@pytest.mark.parametrize(("side", "bid", "ask"), [("buy", "1.08000", "1.08020"), ("sell", "1.12000", "1.12020")])
def test_a_taken_close_binds_the_client_and_holds_up_no_stop_out(side, bid, ask):
    desk = Desk(balance=2_000)
    ticket = desk.held(side)
    number = desk.refer(trading.Close(ticket))
    desk.by("a", d.TakeReferral(number))
    assert {desk.ask(trading.Close(ticket)), desk.ask(trading.Trail(ticket, 50))} == {Reason.LOCKED}
    desk.quote(bid, ask)
    assert [event.reason for event in desk.events(e.Closed)] == ["stop_out"]
    desk.by("a", d.ConfirmReferral(number))
    assert desk.told(number) is Reason.UNKNOWN_TICKET


@both_sides
@pytest.mark.parametrize("execution", ["market", "instant"])
def test_a_dealers_requote_is_firm_for_that_deal_once(side, execution):
    desk, other = Desk(execution), "sell" if side == "buy" else "buy"
    number = desk.refer(replace(BUY, side=side))
    desk.by("a", d.RequoteReferral(number, Decimal("1.1001")))
    offer = desk.sent(number).id
    desk.quote("1.10100", "1.10120")
    assert desk.told(number) is Reason.REQUOTE
    assert desk.ask(replace(BUY, side=other, quote=offer)) is Reason.QUOTE_REQUIRED
    assert desk.ask(replace(BUY, side=side, lots=2 * ONE, quote=offer)) is Reason.QUOTE_REQUIRED
    assert [desk.ask(trading.Accept(offer)) for _ in range(2)] == [Reason.DONE, Reason.QUOTE_EXPIRED]
    assert desk.fills == ["1.10010"]


def test_a_dealer_gives_the_quote_asked_for():
    desk = Desk("request")
    assert desk.ask(BUY) is Reason.QUOTE_REQUIRED
    number = desk.refer(trading.RequestQuote("EURUSD", ONE))
    assert desk.by("a", d.QuoteReferral(number, bid=Decimal("1.1003"))).outcome is Reason.INVALID_PRICE
    assert desk.by("a", d.QuoteReferral(number, ask=Decimal("1.0103"))).outcome is Reason.IMPLAUSIBLE
    desk.by("a", d.QuoteReferral(number, ask=Decimal("1.1003")))
    desk.done(replace(BUY, quote=desk.sent(number).id))
    assert desk.fills == ["1.10030"]


def test_no_offer_is_a_way_round_the_dealer():
    desk = Desk(rules=[{"max_lots": "1"}])
    assert desk.ask(replace(BUY, quote="made up")) is Reason.IN_PROCESS
    larger = desk.done(trading.RequestQuote("EURUSD", 2 * ONE)).request.id
    assert desk.ask(replace(BUY, quote=larger)) is Reason.IN_PROCESS
    number = desk.refer(trading.RequestQuote("EURUSD", ONE))
    desk.by("a", d.ConfirmReferral(number))
    desk.wait(4)
    assert desk.ask(replace(BUY, quote=desk.sent(number).id)) is Reason.QUOTE_EXPIRED
    assert Desk("instant").ask(replace(BUY, price=ONE)) is Reason.IN_PROCESS


def test_a_requote_that_follows_a_confirmation_does_not_wait_again():
    desk = Desk("instant")
    number = desk.refer(replace(BUY, price=Decimal("1.10020")))
    desk.quote("1.10100", "1.10120")
    desk.by("a", d.ConfirmReferral(number))
    desk.quote("1.10200", "1.10220")
    again = desk.record(trading.Accept(desk.sent(number).id))
    assert (desk.told(number), again.outcome) == (Reason.REQUOTE, Reason.REQUOTE)
    desk.done(trading.Accept(again.request.id))


def test_a_split_refuses_what_waited_across_it():
    desk = Desk()
    desk.quote("100.00", "100.10", "ACME")
    number = desk.refer(replace(BUY, symbol="ACME"))
    desk.done(office.Split("ACME", Decimal(2)), 0)
    desk.quote("50.00", "50.05", "ACME")
    assert desk.told(number) is Reason.STATE_CHANGED


def test_waiting_requests_are_bounded_and_count_towards_the_days_limit():
    desk = Desk(terms={"max_requests_per_day": 3, "one_request_at_a_time": False})
    assert [desk.ask(BUY) for _ in range(11)] == [Reason.IN_PROCESS] * 10 + [Reason.TOO_MANY_REQUESTS]
    assert desk.account.breaches == 1


@pytest.mark.parametrize("rule", [{"symbols": ["EURUDS"]}, {"take_seconds": "0"}, {"min_lots": "2", "max_lots": "1"}])
def test_a_senseless_rule_is_refused(rule):
    with pytest.raises(InputError, match=r"dealing.rules\[1\]"):
        Market(patched(terms_of(), {"dealing": {"rules": [rule]}}))


@pytest.mark.parametrize(("side", "profit", "concessions"), [("buy", 100, [20, 100]), ("sell", -100, [0, -80])])
@pytest.mark.parametrize("state", ["closed", "halted"])
def test_a_named_price_deals_without_a_market(side, profit, concessions, state):
    desk = Desk()
    if state == "closed":
        desk.wait_until("2024-01-13T12:00")
    else:
        desk.done(office.ChangeTerms({"instruments": {"EURUSD": {"halted": True}}}, True), 0)
    desk.by("a", d.OpenAt("EURUSD", side, ONE, Decimal("1.1")))
    desk.by("a", d.CloseAt(desk.book.facts.last_ticket, Decimal("1.101")))
    assert desk.account.balance == 10_000 + profit
    assert desk.events(e.Closed)[0].marks == ("started/dealer", "closed/dealer")
    named = [(event.dealer, event.why, event.state, event.concession) for event in desk.events(e.DealerPriced)]
    assert named == [("a", "why", state, each) for each in concessions]


def test_a_named_price_meets_the_other_checks():
    desk, at = Desk(), d.OpenAt("EURUSD", "buy", ONE, Decimal("1.1002"))
    for price in ("0", "-1", "NaN", "1.100001"):
        assert desk.by("a", replace(at, price=Decimal(price)), True).outcome is Reason.INVALID_PRICE
    assert desk.by("a", replace(at, lots=Decimal(50))).outcome is Reason.NOT_ENOUGH_MONEY
    assert desk.by("a", replace(at, symbol="ACME")).outcome is Reason.OFF_QUOTES
    assert {desk.ask(at, origin="client"), desk.ask(at, origin="dealer")} == {Reason.NOT_ALLOWED}
    assert not desk.events((e.Opened, e.DealerPriced))


def test_a_slip_needs_confirming_and_nothing_lifts_a_dealers_daily_cap():
    desk = Desk(max_daily_concession="1500")
    gift, cost = (d.OpenAt("EURUSD", "buy", ONE, Decimal(price)) for price in ("1.0902", "1.1102"))
    refused = desk.by("a", gift)
    assert (refused.outcome, "gives the client 1000.00 USD" in refused.detail) == (Reason.IMPLAUSIBLE, True)
    assert [desk.by("a", each, True).outcome for each in (gift, cost)] == [Reason.DONE] * 2
    desk.restart()
    assert desk.by("a", gift, True).outcome is Reason.LIMIT_EXCEEDED
    assert desk.by("a", d.RequoteReferral(desk.refer(), gift.price), True).outcome is Reason.LIMIT_EXCEEDED
    desk.wait_until("2024-01-09T10:00")
    assert desk.by("a", gift, True).outcome is Reason.DONE


def test_execution_ends_a_request_by_itself_after_a_restart():
    desk = ClockedDesk()
    rules = office.ChangeTerms({"dealing": {"rules": [{"take_seconds": "8"}]}})
    assert (desk.ask(rules, 0), desk.buy()) == (Reason.DONE, Reason.IN_PROCESS)
    desk.restart(EXECUTION, ROUTER, LOG)
    desk.run(5)
    assert not desk.events(e.Opened)
    desk.run(5)
    assert (len(desk.events(e.Opened)), desk.book.facts.referrals) == (1, {})
