"""Terms, corporate events, emergencies and maintenance."""

from dealdesk_common.base.times import DAY, HOUR, iso
from dealdesk_common.runtime import clock
from tests.support.office import keyed, letters, ok, refused
from tests.support.waiting import wait_for

WHY = ("--why", "a test")
SHARE = ("quote=USD", "digits=2", "contract_size=1")


def price(http, symbol, **query):
    [found] = [each for each in ok(http.get("/prices", params=query))["items"] if each["symbol"] == symbol]
    return found["bid"], found["ask"], found["state"]


def test_a_dividend_and_a_split_reach_every_shard_once(office):
    office.quote("ACME", "100.00", "100.00")
    accounts = {800_001: "buy", 10_800_001: "sell"}
    for number, side in accounts.items():
        office.desk.open_account(number)
        office.catch_up()
        office.json("deal", side, number, "ACME", 10, *WHY)
    for _ in range(2):
        office.json("market", "dividend", "ACME", "0.50", "0.60", "--key", "acme-q1", *WHY)
        office.json("market", "split", "ACME", 4, "--key", "acme-split", *WHY)

    def state():
        shown = [ok(office.dealer.get(f"/accounts/{number}")) for number in accounts]
        return [(a["balance"], a["equity"], a["positions"][0]["lots"]) for a in shown]

    wait_for(lambda: state() == [("10005.00", "10005.00", "40"), ("9994.00", "9994.00", "40")])
    later = office.json("market", "dividend", "ACME", 1, 1, "--at", iso(clock.now() + DAY), *WHY)["scheduled"]
    assert later in [each["id"] for each in office.json("market", "scheduled")]
    office.json("market", "unschedule", later, *WHY)
    assert not any(later in office.desk.line.book(shard).facts.scheduled for shard in (0, 1))
    office.quote("ACME", "25.00", "25.00")
    assert office.json("market", "close-positions", "--symbol", "ACME", *WHY)["outcomes"] == {"done": 2}


def test_a_change_that_is_owed_notice_is_scheduled_and_mailed(office):
    number, client = office.new_client(type="noticed")
    change = ("market", "set", "types.noticed.stop_out_level=30", *WHY)
    assert "Notice too short: the earliest time is" in office.run(*change).output
    assert office.json(*change, "--dry-run")["before"] == {"types": {"noticed": {"stop_out_level": "20"}}}
    scheduled = office.json(*change, "--at", iso(clock.now() + 8 * DAY))["scheduled"]
    [letter] = wait_for(lambda: letters(client, number, "terms"))
    assert "stop_out_level: 30" in letter["text"]
    office.json("market", "unschedule", scheduled, *WHY)


def test_swaps_and_new_instruments_take_effect_at_once(office):
    office.json("market", "swaps", "GBPUSD", "-1.5", "0.25", *WHY)
    office.json("market", "set", "instruments.NEW.quote=USD", "instruments.NEW.digits=2", *WHY)
    listed = {each["symbol"]: each for each in office.json("market", "instruments")}
    assert (listed["GBPUSD"]["swap_long"], listed["NEW"]["digits"]) == ("-1.5", 2)
    assert "the nearest is GBPUSD" in office.run("market", "swaps", "GBPUSX", 1, 1, *WHY).output
    assert "the nearest is stops_level" in office.run("market", "set", "instruments.NEW.stop_level=2", *WHY).output


def test_emergency_measures_reach_types_that_override_the_instrument(office):
    number, client = office.new_client(type="marked")
    office.quote("GBPUSD", "1.30000", "1.30010")
    order = {"symbol": "GBPUSD", "side": "buy", "lots": "0.3"}
    widen = {"measure": "widen_spread", "symbols": ["GBPUSD"], "value": 10, "why": "news"}
    for _ in range(2):
        ok(office.dealer.post("/emergency", json=widen, headers=keyed("wider")))
    assert price(client, "GBPUSD") == ("1.29985", "1.30025", "open")
    assert price(office.dealer, "GBPUSD", type="market") == ("1.29990", "1.30020", "open")
    office.json("market", "cap-leverage", 10, "GBPUSD", *WHY)
    office.json("market", "raise-margin", 2, "GBPUSD", *WHY)
    assert ok(client.get(f"/accounts/{number}/margin", params=order))["margin"] == "7801.50"
    for measure, undo, state in (("halt", "resume", "halted"), ("close-only", "reopen", "close_only")):
        office.json("market", measure, "GBPUSD", *WHY)
        assert refused(client.post(f"/accounts/{number}/positions", json=order)) == price(client, "GBPUSD")[2] == state
        office.json("market", undo, "GBPUSD", *WHY)
        office.quote("GBPUSD", "1.30000", "1.30010")
    assert price(client, "GBPUSD")[2] == "open"


def test_the_api_gives_the_cause_and_calls_a_dealer_to_a_big_move(office):
    def cause():
        [found] = [each for each in ok(office.dealer.get("/prices"))["items"] if each["symbol"] == "JUMPY"]
        return found["state"], found["cause"]

    keys = ("quote=USD", "digits=2", "asset_class=share")
    office.json("market", "set", *(f"instruments.JUMPY.{key}" for key in keys), *WHY)
    wait_for(lambda: "JUMPY" in office.desk.line.book(1).facts.terms.instruments)
    assert cause() == ("off_quotes", "no_quote")
    office.quote("JUMPY", "200.00", "200.00")
    assert cause() == ("open", None)
    office.desk.quote("JUMPY", "50.00", "50.00")
    wait_for(lambda: cause() == ("halted", "halted"))
    status = ok(office.dealer.get("/status"))
    assert (status["unpriced"]["JUMPY"], list(status["big_moves"])) == ("halted", ["JUMPY"])
    wait_for(lambda: office.desk.line.book(1).facts.terms.instruments["JUMPY"].halted)
    wait_for(lambda: 'dealdesk_big_move_halt{symbol="JUMPY"} 1' in office.desk.metrics("execution-0a"))
    office.json("market", "resume", "JUMPY", *WHY)
    assert cause() == ("off_quotes", "resumed")
    assert ok(office.dealer.get("/status"))["big_moves"] == {}


def test_maintenance_is_mailed_to_every_shard(office):
    number, client = office.new_client()
    office.desk.open_account(10_800_002)
    office.catch_up()
    start = clock.now() + DAY
    window = office.json("maintenance", "announce", iso(start), iso(start + HOUR), "--text", "New disks", *WHY)
    assert ok(client.get("/maintenance"))["items"] == [window]
    for account in (number, 10_800_002):
        [letter] = wait_for(lambda account=account: letters(office.dealer, account, "maintenance"))
        assert "New disks" in letter["text"]
    office.json("maintenance", "cancel", window["id"], *WHY)
    assert office.json("maintenance", "list") == []


def test_a_slip_is_questioned_and_once_confirmed_is_paid_once_in_every_shard(office):
    office.json("market", "set", *(f"instruments.SLIP.{key}" for key in SHARE), *WHY)
    wait_for(lambda: "SLIP" in office.desk.line.book(1).facts.terms.instruments)
    office.quote("SLIP", "200.00", "200.00")
    accounts = (800_003, 10_800_003)
    for number in accounts:
        office.desk.open_account(number)
        office.catch_up()
        office.json("deal", "buy", number, "SLIP", 10, *WHY)

    def balances():
        return [office.desk.account(number).balance for number in accounts]

    dividend = ("market", "dividend", "SLIP", 260, 260, "--key", "slip-q1", *WHY)
    said = office.run(*dividend).output
    assert "260 for longs is over 20% of the price of SLIP, 200.00" in said
    assert "--confirm" in said
    later = {"symbol": "SLIP", "long": "0.26", "short": 260, "effective": iso(clock.now() + DAY), "why": "a test"}
    assert refused(office.dealer.post("/dividends", json=later, headers=keyed("slip-q2"))) == "implausible"
    assert "currency pair" in office.run("market", "split", "EURUSD", 2, *WHY).output
    assert balances() == [10_000, 10_000]
    for _ in range(2):
        office.json(*dividend, "--confirm")
    wait_for(lambda: balances() == [12_600, 12_600])

    swaps = ("market", "swaps", "SLIP", "-680", 0, *WHY)
    assert "3.40% of a position each night" in office.run(*swaps).output
    office.json(*swaps, "--confirm")
    wait_for(lambda: office.desk.line.book(1).facts.terms.instruments["SLIP"].swap_long == -680)
    office.json("market", "delist", "SLIP", *WHY)
    wait_for(lambda: not any(office.desk.account(number).positions for number in accounts))
