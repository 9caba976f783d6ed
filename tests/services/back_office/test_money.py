"""Money in and out."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

from dealdesk_proto.office import Deposit, Note
from tests.support.office import keyed, letters, ok, refused
from tests.support.waiting import wait_for

WHY = {"why": "bank statement"}


def balance(office, number):
    return ok(office.dealer.get(f"/accounts/{number}"))["balance"]


def ask_for(client, number, amount, key=None):
    body = {"amount": amount, "destination": "IBAN 1"}
    return client.post(f"/accounts/{number}/withdrawal-requests", json=body, headers=keyed(key))


def test_a_key_books_once_whoever_sends_it_and_is_on_the_record(office):
    number, _ = office.new_client(deposit="0")
    path, body = f"/accounts/{number}/deposits", {"amount": "99999999999999.99", **WHY}
    assert refused(office.dealer.post(path, json=body), 422)
    with ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda _: ok(office.dealer.post(path, json=body, headers=keyed("wire-1"))), range(6)))
    as_number = b'{"amount": 99999999999999.99, "why": "again"}'
    answers.append(
        ok(office.admin.post(path, content=as_number, headers=keyed("wire-1") | {"Content-Type": "application/json"}))
    )
    assert all(answer == answers[0] for answer in answers)
    assert refused(office.dealer.post(path, json=body | {"amount": 1}, headers=keyed("wire-1"))) == "duplicate_id"
    assert balance(office, number) == "99999999999999.99"
    [record] = office.json("audit", "search", "--account", number, "--outcome", "done")
    assert (record["request"]["actor"], record["request"]["why"]) == ("dealer", "bank statement")


def test_a_read_shows_what_another_service_has_just_confirmed(office):
    """The back office hears of commits that come close together only some time after the others do."""
    number, _ = office.new_client(deposit="0")
    for booked in range(2, 22, 2):
        for _ in range(2):
            office.desk.ask(number, Deposit(Decimal(1)), "dealer")
        assert balance(office, number) == f"{booked}.00"


def test_a_dealers_change_finds_an_account_that_another_service_has_just_confirmed(office):
    for number in range(590_001, 590_011):
        office.desk.open_account(number)
        assert number in [each["account"] for each in office.json("money", "suspend", number, "--why", "a check")]
        office.json("money", "resume", number, "--why", "it is over")


def test_withdrawals_and_credit_keep_to_their_limits(office):
    number, _ = office.new_client(deposit="100")
    office.json("money", "credit", number, "50", "--why", "bonus")
    for amount, words in (
        ("100.01", "Not enough money: at most 100"),
        ("0.001", "in steps of 0.01 USD"),
        ("0", "above 0"),
    ):
        result = office.run("money", "withdraw", number, amount, "--why", "asked")
        assert (result.exit_code, words in result.output) == (1, True), result.output
    office.json("money", "credit", number, "-20", "--why", "less")
    assert "-60.00" in office.run("money", "withdraw", number, "60", "--why", "asked").output
    account = office.json("accounts", "show", number)
    assert (account["balance"], account["credit"], account["equity"]) == ("40.00", "30.00", "70.00")


def test_a_client_transfers_between_their_own_accounts_across_shards(office):
    office.quote("EURUSD", "1.24990", "1.25000")
    made = office.json("clients", "add", "Two Shards", "--type", "market", "--deposit", 500, "--number", 700_001)
    office.json(
        "accounts", "open", made["id"], "--type", "market", "--currency", "eur", "--number", 10_700_001, "--why", "x"
    )
    client, (other, _) = office.log_in(made["id"], made["password"]), office.new_client()
    body = {"target": 10_700_001, "amount": 100}
    assert refused(client.post("/accounts/700001/transfers", json=body | {"target": other}, headers=keyed()), 404)
    ok(client.post("/accounts/700001/transfers", json=body, headers=keyed()))
    wait_for(lambda: [a["balance"] for a in ok(client.get("/accounts"))["items"]] == ["400.00", "80.00"])


def test_a_withdrawal_request_is_held_then_paid_once(office):
    number, client = office.new_client(deposit="100")
    payment = ok(ask_for(client, number, 70, "mine"))["number"]
    assert ok(ask_for(client, number, "70.00", "mine"))["number"] == payment
    assert refused(ask_for(client, number, 31)) == "not_enough_money"
    assert refused(client.post(f"/payments/{payment}/approve", json=WHY), 403)
    assert refused(office.new_client()[1].get(f"/payments/{payment}"), 404)
    office.json("money", "hold", payment, "--why", "looks suspicious")
    assert "suspicious" not in client.get("/payments").text
    assert refused(client.post(f"/payments/{payment}/cancel"), 403)
    assert balance(office, number) == "100.00"
    for _ in range(2):
        assert office.json("money", "approve", payment, "--why", "checked")["status"] == "paid"
    assert refused(office.dealer.post(f"/payments/{payment}/refuse", json=WHY)) == "already_decided"
    assert balance(office, number) == "30.00"
    [letter] = wait_for(lambda: letters(client, number, "payment"))
    assert "70.00 USD" in letter["text"]


def test_an_approval_that_the_money_no_longer_covers_leaves_the_request_held(office):
    number, client = office.new_client(deposit="100")
    payment = ok(ask_for(client, number, 100))["number"]
    office.json("money", "withdraw", number, 1, "--why", "cash")
    assert refused(office.dealer.post(f"/payments/{payment}/approve", json=WHY)) == "not_enough_money"
    assert office.json("money", "requests", "--account", number)[0]["status"] == "held"
    office.json("money", "deposit", number, 1, "--why", "cash")
    assert ok(office.dealer.post(f"/payments/{payment}/approve", json=WHY))["status"] == "paid"
    assert balance(office, number) == "0.00"


def test_a_dealer_is_cautioned_about_untraded_money_and_a_strange_destination(office):
    number, client = office.new_client(deposit="0")
    office.json("money", "deposit", number, 5000, "--source", "card 42", "--why", "paid in")
    payment = ok(ask_for(client, number, 70))["number"]
    assert office.json("money", "show", payment)["cautions"] == [
        "No position has been opened since the deposit of 5000.00 USD came in.",
        "No deposit came from this destination. The latest sources: card 42.",
    ]
    assert "cautions" not in ok(client.get(f"/payments/{payment}"))
    office.json("money", "deposit", number, 10, "--source", "iban-1", "--why", "paid in")
    [caution] = office.json("money", "show", payment)["cautions"]
    assert "since the deposit of 10.00 USD" in caution
    office.json("deal", "buy", number, "EURUSD", "0.01", "--why", "phone call")
    assert office.json("money", "show", payment)["cautions"] == []


def test_of_opposite_decisions_made_at_once_one_stands(office):
    number, client = office.new_client(deposit="100")
    payments = [ok(ask_for(client, number, 10))["number"] for _ in range(6)]
    paths = [f"/payments/{p}/{d}" for p in payments for d in (("approve", "refuse"), ("refuse", "approve"))[p % 2]]
    with ThreadPoolExecutor(12) as pool:
        statuses = list(pool.map(lambda path: office.dealer.post(path, json=WHY).status_code, paths))
    assert sorted(statuses) == [200] * 6 + [409] * 6
    paid = ok(client.get("/payments", params={"status": "paid"}))["total"]
    assert balance(office, number) == f"{100 - 10 * paid}.00"


def test_a_deposit_is_held_or_paid_back_to_its_source_once(office):
    number, _ = office.new_client(deposit="500")
    held = office.json("money", "deposit", number, 200, "--source", "card 42", "--hold", "--why", "third party?")
    assert balance(office, number) == "500.00"
    operation = office.json("money", "approve", held["number"], "--why", "their own")["operation"]
    for _ in range(2):
        [back] = office.json("money", "return", number, operation, "--why", "chargeback")["operations"]
    assert (back["amount"], "card 42" in back["comment"], balance(office, number)) == ("-200.00", True, "500.00")


def test_a_restart_keeps_everything_and_finishes_what_happened_meanwhile(office):
    office.quote("EURUSD", "1.10000", "1.10020")
    made = office.json("clients", "add", "Kept", "--type", "instant", "--deposit", 1300, "--email", "kept@example.com")
    [number], client = made["accounts"], office.log_in(made["id"], made["password"])
    token = ok(client.post("/tokens", json={}))["token"]
    payment = ok(ask_for(client, number, 100))["number"]
    ok(client.post(f"/accounts/{number}/positions", json={"symbol": "EURUSD", "side": "buy", "lots": 1}))
    office.json("mail", "send", "Before", "text", "--account", number, "--why", "news")
    wait_for(lambda: [letter["delivery"] for letter in letters(client, number, "notice")] == ["sent"])

    office.desk.kill("back-office")
    # As if it had died just after noting the approval.
    approval = Note("payment", str(payment), {"status": "approved"})
    office.desk.ask(number, approval, "dealer", id=f"payment:{payment}:1", shard=number // 10_000_000)
    office.desk.quote("EURUSD", "1.08900", "1.08920")
    wait_for(lambda: office.desk.account(number).margin_call)
    office.desk.quote("EURUSD", "1.10020", "1.10040")
    office.desk.restart("back-office")

    wait_for(lambda: ok(office.http(token).get(f"/payments/{payment}"))["status"] == "paid")
    assert ok(client.get(f"/clients/{made['id']}"))["email"] == "kept@example.com"
    assert balance(office, number) == "1200.00"
    outbox = office.desk.settings.data / "outbox"
    wait_for(lambda: len(list(outbox.glob(f"*-{number}.eml"))) == 3)
    mail = ok(client.get(f"/accounts/{number}/mail"))["items"]
    assert [letter["kind"] for letter in mail] == ["payment", "margin_call", "notice"]
    assert "equity was 180.00 USD" in mail[1]["text"]
    office.json("market", "close-positions", "--account", number, "--why", "tidying")
