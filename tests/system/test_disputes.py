"""Each row of the remedies table in real processes: the fault happens, `explain` finds it, a dealer remedies it."""

import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal as D

import pytest

from dealdesk_audit_log.verify import verify_desk
from dealdesk_common.base.times import DAY, SECOND, iso
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_proto.office import Enrol
from dealdesk_proto.reasons import Reason
from dealdesk_proto.remedies import Pay, Remedy, RemedyPlan
from dealdesk_proto.requests import Request
from dealdesk_proto.trading import Close, Open, Place, SetLeverage
from dealdesk_provider.control import ProviderControl
from tests.support.office import letters, ok, running_office
from tests.support.providers import watching_prices
from tests.support.waiting import wait_for

# Each test has an instrument of its own.
BASES = ("EUR", "GBP", "AUD", "NZD", "CAD", "CHF", "SGD", "NOK")
TERMS = "".join(f'instruments.{b}USD = {{ base = "{b}", quote = "USD", digits = 5 }}\n' for b in BASES) + (
    'types.market = { extends = "novotrend", negative_balance_protection = true, own_claim_answer_days = 1 }\n'
    'types.level = { extends = "paladin" }\n'
    'types.hasty = { extends = "novotrend", queue_seconds = 2 }\n'
    'types.direct = { extends = "novotrend", markup = 5 }\n'
    'hedging.rules = [{ mode = "pass_through", types = ["direct"] }]\n'
)
PROVIDER = "[providers.alpha]\nprices = {}\norders = {}\n[simulated.alpha]\n"


class Rig:
    def __init__(self, office, watch):
        self.office, self.desk, self.watch = office, office.desk, watch
        self.provider = ProviderControl(self.desk.settings)

    def publish(self, symbol, bid):
        return self.watch.pin(symbol, bid, D(bid) + D("0.00020"))

    def quote(self, symbol, bid):
        made = self.publish(symbol, bid)
        wait_for(lambda: self.desk.ask(0, Enrol(), "dealer").quote_seq >= made.seq)
        return made

    def do(self, number, action):
        """Gives the ticket."""
        record = self.desk.ask(number, action)
        assert record.outcome is Reason.DONE, (record.outcome, record.detail)
        account = self.desk.account(number)
        return max([*account.positions, *account.orders], default=None)

    def json(self, *words):
        result = self.office.run(*words, "--json")
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    def finding(self, *subject):
        told = self.json("explain", *subject)
        assert told["verdict"] == "wrong", told["summary"]
        return told["findings"][0]["kind"], told["findings"][0]["cause"], told["remedy"]

    def remedy(self, number, *subject):
        """With the token that `explain` printed. The balance moves by what it said."""
        remedy, before = self.finding(*subject)[2], self.desk.account(number).balance
        self.json("claims", "remedy", *subject, "--apply", remedy["token"], "--why", "test")
        assert self.desk.account(number).balance - before == D(remedy["balance_change"])
        assert self.json("explain", *subject)["verdict"] == "remedied"
        return self.desk.account(number)

    def spike(self, symbol, bid, during=lambda: None):
        """Gives the options that name it."""
        first = self.quote(symbol, bid)
        during()
        back = self.quote(symbol, "1.10000")
        return symbol, "--since", first.time, "--until", back.time - 1

    def is_hedged(self, symbol):
        net = self.desk.line.book().facts.exposure[symbol].net
        return self.provider.positions().get(symbol, 0) == net


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    nodes = (QUOTE_GATEWAY, "hedger", "provider-alpha")
    with (
        running_office(tmp_path_factory.mktemp("desk"), nodes, PROVIDER, TERMS) as office,
        watching_prices(office.desk.settings) as watch,
    ):
        made = Rig(office, watch)
        for base in BASES:
            made.quote(f"{base}USD", "1.10000")
        yield made
        assert all(verdict.is_sound for verdict in verify_desk(office.desk.settings))


def test_a_spike_opens_closes_and_stops_out_and_all_is_remedied_together(rig):
    (opener, _), (stopped, _) = rig.office.new_client(), rig.office.new_client()
    ruined, mailbox = rig.office.new_client(deposit="1500")
    order = rig.do(opener, Place("EURUSD", "buy_limit", D(1), D("1.09000")))
    long = rig.do(stopped, Open("EURUSD", "buy", D(2), sl=D("1.09500")))
    last = rig.do(ruined, Open("EURUSD", "buy", D(1)))
    spike = rig.spike("EURUSD", "1.07000", lambda: wait_for(lambda: not rig.desk.account(ruined).positions))
    assert (rig.desk.account(stopped).balance, rig.desk.account(ruined).balance) == (3_960, 0)

    preview = rig.json("spikes", "strike", *spike, "--dry-run")
    assert [(each["ticket"], each["kind"], each["by"]) for each in preview["touched"]] == [
        (order, "bad_opening", "entry"),
        (long, "bad_closing", "sl"),
        (last, "bad_closing", "stop_out"),
    ]
    assert preview["totals"] == {"USD": "7540.00"}
    assert rig.json("explain", long)["verdict"] == "correct"
    assert "The quotes are struck" in rig.office.run("spikes", "strike", *spike, "--why", "bad tick").output
    assert [rig.finding(ticket)[:2] for ticket in (order, long, last)] == [
        ("bad_opening", "spike"),
        *[("bad_closing", "spike")] * 2,
    ]
    assert rig.office.run("audit", "fairness").exit_code == 1

    applied = rig.json("spikes", "strike", *spike, "--apply", preview["token"], "--why", "bad tick")["applied"]
    assert [each["outcome"] for each in applied] == ["done"] * 3
    accounts = [rig.desk.account(number) for number in (opener, stopped, ruined)]
    assert [(a.balance, list(a.positions), list(a.orders)) for a in accounts] == [
        (10_000, [], [order]),
        (10_000, [long], []),
        (1_500, [last], []),
    ]
    wait_for(lambda: rig.provider.positions().get("EURUSD") == 300_000 and rig.is_hedged("EURUSD"))
    assert rig.office.run("spikes", "strike", *spike, "--apply", preview["token"], "--why", "again").exit_code == 1
    assert rig.json("audit", "fairness")["verdicts"]["remedied"] >= 3
    assert "A correction to account" in str(ok(mailbox.get(f"/accounts/{ruined}/mail")))


def test_a_pass_through_position_that_is_restored_is_hedged_again(rig):
    number, _ = rig.office.new_client(type="direct")
    ticket = rig.do(number, Open("SGDUSD", "sell", D(1), sl=D("1.10500")))
    spike = rig.spike("SGDUSD", "1.12000", lambda: wait_for(lambda: not rig.desk.account(number).positions))
    rig.json("spikes", "strike", *spike, "--why", "bad tick")
    assert rig.remedy(number, ticket).balance == 10_000
    wait_for(lambda: rig.provider.positions().get("SGDUSD") == -100_000)


def test_an_order_that_only_a_spike_allowed_is_deleted(rig):
    number, _ = rig.office.new_client()
    tickets = []
    place = Place("GBPUSD", "buy_limit", D(1), D("1.11000"))
    spike = rig.spike("GBPUSD", "1.12000", lambda: tickets.append(rig.do(number, place)))
    rig.json("spikes", "strike", *spike, "--why", "bad tick")
    assert rig.finding(*tickets)[:2] == ("breach", "spike")
    account = rig.remedy(number, *tickets)
    assert (account.balance, account.positions, account.orders) == (10_000, {}, {})


def test_a_deal_on_a_frozen_price_is_annulled_once_the_hole_is_filled(rig, tmp_path):
    number, _ = rig.office.new_client(type="level")
    rig.provider.silence(600, "AUDUSD")
    last = wait_for(lambda: [q for q in rig.watch.quotes if q.symbol == "AUDUSD" and q.time < clock.now() - SECOND])
    moved = wait_for(lambda: clock.now() - last[-1].time > SECOND and clock.now() // 1_000 * 1_000)
    ticket = rig.do(number, Open("AUDUSD", "buy", D(1)))
    rig.provider.resume()
    (tmp_path / "other.csv").write_text(f"time,bid,ask\n{iso(moved)},1.10300,1.10320\n")
    span = ("--since", iso(moved), "--until", iso(moved + 1_000))
    filled = rig.office.run("ticks", "fill", "AUDUSD", tmp_path / "other.csv", *span, "--who", "me", "--why", "froze")
    assert filled.exit_code == 0, filled.output
    assert rig.finding(ticket)[:2] == ("bad_opening", "stale_quote")
    assert rig.remedy(number, ticket).positions == {}


def test_the_provider_corrects_and_then_cancels_the_hedge(rig):
    number, client = rig.office.new_client(type="direct")
    ticket = rig.do(number, Open("NZDUSD", "buy", D(1)))
    assert rig.json("explain", ticket)["verdict"] == "correct"
    rig.provider.call("correct", price="1.10031")
    wait_for(lambda: rig.desk.account(number).positions[ticket].open_price == D("1.10036"))
    rig.provider.call("bust")
    wait_for(lambda: not rig.desk.account(number).positions)
    told = rig.json("explain", ticket)
    assert (told["verdict"], [finding["kind"] for finding in told["findings"]]) == ("remedied", ["provider"] * 2)
    assert rig.desk.account(number).balance == 10_000
    wait_for(lambda: rig.is_hedged("NZDUSD"))
    wait_for(lambda: len(letters(client, number, "remedy")) == 2)
    annulled, corrected = (letter["text"] for letter in letters(client, number, "remedy"))
    assert "the price is 1.10036" in corrected
    assert "NZDUSD at 1.10036 is annulled" in annulled


def test_a_client_is_told_when_a_dealer_changes_the_leverage(rig):
    number, client = rig.office.new_client()
    assert rig.desk.ask(number, SetLeverage(20), "dealer").outcome is Reason.DONE
    [letter] = wait_for(lambda: letters(client, number, "leverage"))
    assert letter["subject"].endswith("is now 1:20")


def test_a_claim_is_filed_examined_and_settled(rig):
    (number, client), (_, newcomer) = rig.office.new_client(), rig.office.new_client()
    dealer, auditor = rig.office.dealer, rig.office.log_in_as("auditor", "auditor")
    ticket = rig.do(number, Open("CHFUSD", "sell", D(1), sl=D("1.10500")))
    spike = rig.spike("CHFUSD", "1.11000")
    why = ok(client.get(f"/tickets/{ticket}/explanation"))
    assert (why["verdict"], why["chart"]["levels"][0]["price"]) == ("correct", "1.10500")
    assert client.get(f"/tickets/{ticket}/chart.svg").text.startswith("<svg")

    new = {"account": number, "tickets": [ticket], "complaint": "<b>Never</b> there", "about": "price"}
    claim = ok(client.post("/claims", json=new, headers={"Idempotency-Key": "one"}))
    assert ok(client.post("/claims", json=new, headers={"Idempotency-Key": "one"})) == claim
    path = f"/claims/{claim['number']}"
    for refused, status in (
        (newcomer.get(f"/tickets/{ticket}/explanation"), 404),
        (newcomer.get(path), 404),
        (newcomer.post("/claims", json=new), 404),
        (client.post("/claims", json=new | {"tickets": [ticket + 1_000]}), 404),
        (client.post(f"{path}/preview", json={}), 403),
        (auditor.post(f"{path}/settlement", json={"why": "x", "amount": "1"}), 403),
        (dealer.post(f"/tickets/{ticket}/remedy/preview", json={}), 409),
    ):
        assert refused.status_code == status, refused.text
    assert ok(newcomer.get("/claims"))["items"] == []

    assert "dealdesk spikes strike CHFUSD --since" in rig.office.run("claims", "settle", claim["number"]).output
    rig.json("spikes", "strike", *spike, "--why", "bad tick")
    rig.office.restart()
    assert claim in ok(dealer.get("/claims", params={"status": "waiting"}))["items"]
    assert ok(dealer.get(f"{path}/evidence"))["explanations"][0]["verdict"] == "wrong"
    assert ok(client.get(f"{path}/evidence"))["explanations"][0]["remedy"] is None
    assert "Restore the position" in rig.office.run("claims", "settle", claim["number"]).output
    upheld = ok(dealer.post(f"{path}/decision", json={"decision": "upheld", "why": "It was a spike"}))
    assert 0 < upheld["settle_by"] - upheld["decided"] < 4 * DAY
    token = ok(dealer.post(f"{path}/preview", json={}))["remedy"]["token"]
    assert dealer.post(f"{path}/settlement", json={"why": "x"}).status_code == 422
    other_way = dealer.post(f"{path}/settlement", json={"why": "x", "token": token, "in_money": True})
    assert other_way.json()["error"] == "state_changed"
    settled = ok(dealer.post(f"{path}/settlement", json={"why": "x", "token": token, "amount": "5"}))
    assert (settled["status"], settled["paid"], rig.desk.account(number).balance) == ("settled", "1025.00", 10_005)
    assert dealer.post(f"{path}/settlement", json={"why": "x", "amount": "5"}).status_code == 409
    assert "is settled already" in rig.office.run("claims", "settle", claim["number"]).output
    assert "[bad_closing:" in rig.office.run("audit", "log", "--ticket", ticket).output
    subjects = [letter["subject"] for letter in ok(client.get(f"/accounts/{number}/mail"))["items"]]
    assert [s.rpartition(" ")[2] for s in subjects if s.startswith("Claim")] == ["settled", "upheld", "received"]


def test_a_sum_paid_instead_of_the_remedy_closes_the_fault_for_a_dealer_elsewhere(rig):
    number, _ = rig.office.new_client()
    remote = ("--url", rig.office.url, "--token", rig.office.dealer.headers["Authorization"].split()[1])
    ticket = rig.do(number, Open("NOKUSD", "sell", D(1), sl=D("1.10500")))
    rig.json("spikes", "strike", *rig.spike("NOKUSD", "1.11000"), "--why", "bad tick", *remote)
    assert rig.finding(ticket, *remote)[:2] == ("bad_closing", "spike")
    assert f"ticket {ticket}: Wrong" in rig.office.run("audit", "fairness", *remote).output
    claim = rig.json("claims", "file", number, ticket, "--complaint", "Never there", *remote)["number"]
    settled = rig.json("claims", "settle", claim, "--amount", "900", "--why", "agreed by phone", *remote)
    assert (settled["paid"], len(settled["records"]), rig.desk.account(number).balance) == ("900.00", 1, 9_880)
    assert rig.json("explain", ticket, *remote)["verdict"] == "remedied"
    assert "nothing is left to remedy" in rig.office.run("claims", "remedy", ticket).output


def test_a_settlement_that_a_crash_cut_off_is_finished_and_not_paid_again(rig):
    number, _ = rig.office.new_client()
    claim = rig.json("claims", "file", number, "--time", clock.now(), "--complaint", "Rude")["number"]
    paid = RemedyPlan(f"claim.{claim}", "", "Goodwill", 0, None, None, (Pay(D(5)),))
    assert rig.desk.ask(number, Remedy("USD", (paid,), claim), "dealer").outcome is Reason.DONE
    settled = rig.json("claims", "settle", claim, "--amount", "5", "--why", "goodwill")
    assert (settled["status"], settled["paid"], rig.desk.account(number).balance) == ("settled", "5.00", 10_005)


def test_claims_that_the_terms_do_not_accept(rig):
    number, client = rig.office.new_client()

    def filed(by=client, **claim):
        found = ok(by.post("/claims", json={"account": number, "complaint": "Unfair", "time": clock.now()} | claim))
        return found["status"], found["ground"]

    assert filed(time=clock.now() - 7 * DAY) == ("not_accepted", "late")
    assert filed(rig.office.dealer, time=clock.now() - 7 * DAY) == ("open", None)
    assert filed(about="speed") == ("not_accepted", "speed")
    assert filed(about="request") == ("open", None)
    theirs, _, own, _ = ok(client.get("/claims"))["items"]
    assert own["by_broker"]
    assert theirs["answer_by"] - own["answer_by"] > 3 * DAY
    window = {"start": clock.now(), "end": clock.now() + DAY, "why": "upgrade"}
    ok(rig.office.dealer.post("/maintenance", json=window))
    assert filed(about="request") == ("not_accepted", "maintenance")
    assert client.post("/claims", json={"account": number, "complaint": "Unfair"}).status_code == 422
    assert "maintenance" in rig.office.run("claims", "list", "--account", number).output


def test_an_outage_misses_a_trigger_misprices_a_stop_and_loses_requests(rig):
    desk, symbol = rig.desk, "CADUSD"
    (missed, _), (slipped, _) = rig.office.new_client(type="level"), rig.office.new_client(type="level")
    lost, _ = rig.office.new_client(type="hasty")
    target = rig.do(missed, Open(symbol, "buy", D(1), tp=D("1.10030")))
    stop = rig.do(slipped, Open(symbol, "sell", D(1), sl=D("1.10040")))  # will be jumped, as execution sees it
    held = rig.do(lost, Open(symbol, "buy", D(1)))

    # The gateway's restart empties the memory from which execution would have caught up.
    desk.kill("execution-0a")
    rig.publish(symbol, "1.10015")
    rig.publish(symbol, "1.10035")
    received = clock.now()
    actions = (Open(symbol, "sell", D(2)), Close(held))
    requests = [
        Request(f"lost:{place}", lost, action, received, "client", "test") for place, action in enumerate(actions)
    ]
    with ThreadPoolExecutor() as pool, DirectConnection(desk.settings, 120) as line:
        answers = pool.submit(line.submit, *requests)
        before = rig.publish(symbol, "1.10025")
        desk.supervisor.children[QUOTE_GATEWAY].terminate()
        desk.supervisor.children[QUOTE_GATEWAY].wait()
        desk.restart(QUOTE_GATEWAY)
        wait_for(lambda: [quote for quote in rig.watch.since(before) if quote.live], 60)
        wait_for(lambda: clock.now() > received + 2 * SECOND)
        desk.restart("execution-0a")
        opening, closing = answers.result()
    assert opening.outcome is closing.outcome is Reason.TIMED_OUT
    wait_for(lambda: not desk.account(slipped).positions)

    assert "execution never saw that quote" in rig.office.run("explain", target).output.replace("\n ", "")
    assert rig.finding(target)[0] == "missed_trigger"
    account = rig.remedy(missed, target)
    assert (account.balance, account.positions) == (10_010, {})

    assert rig.finding(held)[0] == "unprocessed"
    assert rig.remedy(lost, held).balance == 10_015
    (position,) = rig.remedy(lost, "--account", lost, "--record", opening.seq).positions.values()
    assert (position.side, position.lots, position.open_price) == ("sell", 2, D("1.10035"))

    assert rig.finding(stop)[0] == "wrong_price"
    assert rig.remedy(slipped, stop).balance == 9_960
    wait_for(lambda: rig.is_hedged(symbol))
