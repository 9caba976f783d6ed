"""Previews, reversals, suspended payments and claims' extensions, on a desk of two shards."""

from decimal import Decimal as D

from dealdesk_proto.office import ChangeAccount
from tests.support.office import keyed, letters, ok, refused
from tests.support.waiting import wait_for

WHY = ("--why", "a test")
BODY = {"why": "a test"}


def shown(office, number):
    return ok(office.dealer.get(f"/accounts/{number}"))


def share(office, symbol, sides):
    """Lists a share at 100, and opens an account with ten of it for each number."""
    spec = 'quote="USD", digits=2, contract_size=1, min_lots=1, lot_step=1, max_lots=1000'
    office.json("market", "change", f"instruments.{symbol}={{{spec}}}", "--emergency", *WHY)
    wait_for(lambda: symbol in office.desk.line.book(1).facts.terms.instruments)
    office.quote(symbol, "100.00", "100.00")
    for number, side in sides.items():
        office.desk.open_account(number)
        office.catch_up()
        office.json("deal", side, number, symbol, 10, *WHY)


def test_a_dividend_is_booked_as_previewed_and_reversed_once(office):
    long, short = 810_001, 10_810_001
    share(office, "DIVI", {long: "buy", short: "sell"})
    grave = office.json("market", "dividend", "DIVI", 0, 1000, "--preview")
    assert (grave["stop_outs"], [(a["account"], a["outcome"]) for a in grave["accounts"]]) == (1, [(short, "stop_out")])
    assert "over 20% of the price" in grave["warnings"][0]
    assert "Nothing has changed" in office.run("market", "delist", "DIVI", "--preview").output
    assert office.json("market", "delist", "DIVI", "--preview")["positions_closed"] == 2
    preview = office.json("market", "dividend", "DIVI", "0.333", "0.60", "--preview")
    assert preview["money"] == [{"currency": "USD", "kind": "dividend", "paid": "3.33", "charged": "6.00"}]
    assert [shown(office, number)["balance"] for number in (long, short)] == ["10000.00", "10000.00"]

    record = office.json("market", "dividend", "DIVI", "0.333", "0.60", *WHY)["seq"]
    wait_for(lambda: [shown(office, number)["balance"] for number in (long, short)] == ["10003.33", "9994.00"])
    office.json("market", "close-positions", "--symbol", "DIVI", *WHY)
    assert office.json("market", "list-booked")[0]["record"] == record
    assert office.json("market", "reverse", record, "--preview")["money"][0]["charged"] == "3.33"
    assert office.json("market", "reverse", record, "--account", short, *WHY)["postings"] == 1
    assert office.json("market", "reverse", record, *WHY)["postings"] == 1
    assert refused(office.dealer.post(f"/batch-jobs/{record}/reversal", json=BODY)) == "already_exists"
    assert [shown(office, number)["balance"] for number in (long, short)] == ["10000.00", "10000.00"]
    statement = ok(office.dealer.get(f"/accounts/{long}/statements/today"))
    assert statement["totals"]["dividend"] == "0.00"
    assert "Reverses the dividend of DIVI" in statement["operations"][-1]["comment"]
    wait_for(lambda: letters(office.dealer, short, "reversal"))


def test_a_reverse_split_of_a_netted_position(office):
    share(office, "FEWER", {820_002: "buy"})
    ok(
        office.dealer.patch(
            "/terms", json={"patch": {"types": {"net": {"positions": "netting"}}}, "emergency": True, "why": "test"}
        )
    )
    wait_for(lambda: "net" in office.desk.line.book(0).market.groups)
    assert office.desk.ask(820_002, ChangeAccount(type="net"), "dealer").outcome == "done"
    order = {"symbol": "FEWER", "side": "sell", "lots": 4}
    wait_for(lambda: D(ok(office.dealer.get("/accounts/820002/margin", params=order))["closes"]) == 4)
    assert D(ok(office.dealer.get("/accounts/820002/margin", params=order))["margin"]) < 0
    assert "such as 4 or 1:3" in office.run("market", "split", "FEWER", "1:0", *WHY).output
    assert office.json("market", "split", "FEWER", "1:3", "--preview")["positions_closed"] == 1
    office.json("market", "split", "FEWER", "1:3", *WHY)
    wait_for(lambda: [(p["lots"], D(p["open_price"])) for p in shown(office, 820_002)["positions"]] == [("3", 300)])


def test_a_split_is_reversed_exactly_unless_somebody_has_dealt(office):
    numbers = {820_001: "buy", 10_820_001: "sell"}
    share(office, "THIRD", numbers)

    def held():
        return [(p["lots"], D(p["open_price"])) for number in numbers for p in shown(office, number)["positions"]]

    assert office.json("market", "split", "THIRD", 3, "--preview")["accounts_touched"] == 2
    record = office.json("market", "split", "THIRD", 3, *WHY)["seq"]
    assert "halt THIRD first" in office.run("market", "reverse", record, *WHY).output
    office.json("market", "halt", "THIRD", *WHY)
    wait_for(lambda: office.run("market", "reverse", record, *WHY).exit_code == 0)
    wait_for(lambda: held() == [("10", 100), ("10", 100)])
    assert "has been reversed" in office.run("market", "reverse", record, *WHY).output
    office.json("market", "resume", "THIRD", *WHY)
    record = office.json("market", "split", "THIRD", 2, "--quoted", *WHY)["seq"]
    wait_for(lambda: not any(s == "THIRD" for _, s in office.desk.line.book(1).market.halted()))
    office.quote("THIRD", "100.00", "100.00")
    assert office.json("market", "close-positions", "--symbol", "THIRD", *WHY)["outcomes"] == {"done": 2}
    assert "has dealt in THIRD since" in office.run("market", "reverse", record, *WHY).output


def test_a_payment_is_reversed_or_returned_but_only_once(office):
    number, _ = office.new_client(deposit="0")
    first, second = (office.json("money", "deposit", number, 100, *WHY)["number"] for _ in range(2))
    paid = office.json("money", "withdraw", number, 150, *WHY)["number"]
    assert "Not enough money" in office.run("money", "reverse", number, first, *WHY).output
    [entry] = office.json("money", "reverse", number, paid, *WHY)["operations"]
    assert (entry["amount"], entry["comment"]) == ("150.00", f"Reverses withdrawal {paid}")
    assert "is a reversal" in office.run("money", "reverse", number, entry["number"], *WHY).output
    office.json("money", "reverse", number, first, *WHY)
    office.json("money", "return", number, second, *WHY)
    office.json("money", "deposit", number, 500, *WHY)
    for command, operation in (("reverse", paid), ("reverse", first), ("return", first), ("reverse", second)):
        assert "Already exists" in office.run("money", command, number, operation, *WHY).output
    assert shown(office, number)["balance"] == "500.00"


def test_no_money_leaves_while_payments_are_suspended(office):
    number, client = office.new_client(deposit="100")
    far = 10_830_001
    office.desk.open_account(far)
    asking = {"amount": 10, "destination": "IBAN 1"}
    waiting = ok(client.post(f"/accounts/{number}/withdrawal-requests", json=asking, headers=keyed()))["number"]
    office.json("money", "suspend", number, *WHY)
    office.json("money", "suspend", "--all", *WHY)
    try:
        assert "Payments are suspended" in office.run("money", "withdraw", far, 1, *WHY).output
    finally:
        assert [each["account"] for each in office.json("money", "resume", "--all", *WHY)] == [number]
    office.json("money", "withdraw", far, 1, *WHY)
    deposit = office.json("money", "deposit", number, 5, *WHY)["number"]
    for command in (("transfer", number, far, 1), ("return", number, deposit), ("approve", waiting)):
        assert "Payments are suspended" in office.run("money", *command, *WHY).output
    answer = client.post(f"/accounts/{number}/withdrawal-requests", json=asking, headers=keyed())
    assert refused(answer) == "payments_suspended"
    office.json("money", "resume", number, *WHY)
    assert office.json("money", "approve", waiting, *WHY)["status"] == "paid"


def test_a_claims_deadline_is_extended_with_a_letter(office):
    number, client = office.new_client()
    claim = office.json("claims", "add", number, "--complaint", "slow", "--time", shown(office, number)["opened"])
    extend = ("claims", "extend", claim["number"], 3, "--key", "once", "--why", "the provider has not answered")
    extended = office.json(*extend)
    assert extended["due"] > claim["due"] == extended["extensions"][0]["was_due"]
    assert office.json(*extend) == extended
    assert len([each for each in letters(client, number, "claim") if "more time" in each["subject"]]) == 1
    assert "the provider has not answered" in str(ok(client.get(f"/accounts/{number}/mail")))
    office.json("claims", "decide", claim["number"], "rejected", *WHY)
    assert "rejected already" in office.run("claims", "extend", claim["number"], 1, *WHY).output
