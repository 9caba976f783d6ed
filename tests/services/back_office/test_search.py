"""The staff's one search."""

import asyncio
from base64 import b64encode
from types import SimpleNamespace

import pytest

from dealdesk_back_office.search.matching import LOOKED_AT_IN_ONE_TURN, Index, Wanted, digits_of, folded
from tests.support.office import keyed, ok, refused

ACCOUNTS = "Login;Name;Leverage;Balance\n7100000001;Moved Over;1:100;2500.00\n"
TRADES = """\
Order;Login;Open Time;Type;Symbol;Lots;Open Price;S/L;T/P;Commission;Swap
88800501;7100000001;2023.11.14 09:30:00;buy;EURUSD;0.10;1.09900;0;0;0;0
"""


def found(office, q, **more):
    return [(hit["kind"], hit["id"]) for hit in ok(office.dealer.get("/search", params={"q": q, **more}))["items"]]


@pytest.mark.parametrize(
    ("typed", "details", "matches"),
    [
        ("muller zoe", "Zoë Müller", True),
        ("MÜLLER, Zo", "Zoe Muller", True),
        ("strasse", "Hauptstraße", True),
        ("иванов", "Пётр ИВАНОВ", True),
        ("zoe miller", "Zoë Müller", False),
        (".*", "Zoë Müller", False),
        (",", "Zoë Müller", False),
    ],
)
def test_case_accents_and_the_order_of_words_do_not_matter(typed, details, matches):
    assert bool(Wanted(typed).places_in([folded(details)])) is matches


def test_numbers_and_phones_are_read_as_people_write_them():
    assert [Wanted(typed).number for typed in ("#12", " 12 ", "12a", "-12", "²", "9" * 19)] == [12, 12, 0, 0, 0, 0]
    typed = ("020 7946 0018", "0044-20-7946-0018", "+442079460018", "20 7946", "20 7946 0019")
    assert [Wanted(each).places_in([digits_of("+44 20 7946 0018")]) for each in typed] == [[0], [0], [0], [0], []]


def test_a_long_list_is_folded_once_a_slice_at_a_time_and_a_change_is_seen():
    people = [SimpleNamespace(number=n, name="Ann") for n in range(3 * LOOKED_AT_IN_ONE_TURN)]
    tasks_then = []

    def text_of(number, name):
        tasks_then.append(len(asyncio.all_tasks()))
        return f"{number} {name}"

    index = Index(("number", "name"), text_of)

    async def find(typed, **more):
        other = asyncio.create_task(asyncio.sleep(0))
        matches = await index.find(people, Wanted(typed), 2, **more)
        await other
        return [each.number for each in matches]

    assert asyncio.run(find("zoe")) == []
    assert (len(tasks_then), tasks_then[0], tasks_then[-1]) == (len(people), 2, 1)  # The other task ran meanwhile.
    people[700].name = "Zoë"
    assert asyncio.run(find("zoe")) == [700]
    assert len(tasks_then) == len(people) + LOOKED_AT_IN_ONE_TURN
    assert asyncio.run(find("ann", last_first=True)) == [len(people) - 1, len(people) - 2]


def test_one_search_finds_a_client_an_account_a_ticket_and_a_payment(office):
    dealer, why = office.dealer, {"why": "a test"}
    new = {"name": "Zoë Quillfeather", "login": "zq", "email": "zq@finder.example", "phone": "+44 20 7946 0018"}
    wanted = [{"type": "marked", "deposit": "5000"}] * 2
    first, second = ok(dealer.post("/clients", json=new | why | {"accounts": wanted}))["accounts"]
    assert found(office, "quillfeather zoe") == [("client", "zq"), ("account", str(first)), ("account", str(second))]
    assert found(office, "ZQ@finder") == found(office, "020 7946 0018") == [("client", "zq")]
    assert found(office, f"#{second}")[0] == ("account", str(second))
    few = ok(dealer.get("/search", params={"q": "quillfeather", "limit": 1}))
    assert (len(few["items"]), few["more"]) == (2, True)

    office.quote("EURUSD", "1.10000", "1.10020")
    order = {"symbol": "EURUSD", "kind": "buy_limit", "lots": "0.1", "price": "0.9", **why}
    ticket = ok(dealer.post(f"/accounts/{first}/orders", json=order, headers=keyed()))["ticket"]
    assert ("ticket", str(ticket)) in found(office, ticket)

    booked = ok(dealer.post(f"/accounts/{first}/deposits", json={"amount": "7", **why}, headers=keyed("SWIFT/77a")))
    assert found(office, "SWIFT/77a") == [("operation", str(booked["number"]))]
    holding = {"amount": "8", "hold": True, "source": "Bank of Nowhere", **why}
    held = ok(dealer.post(f"/accounts/{first}/deposits", json=holding, headers=keyed("SWIFT/78")))["number"]
    assert found(office, "SWIFT/78") == found(office, "nowhere") == [("payment", str(held))]
    assert ("payment", str(held)) in found(office, held)
    ok(dealer.post(f"/payments/{held}/refuse", json=why))

    assert "Zoë Quillfeather" in office.run("search", "zoe", "quillfeather").output
    assert found(office, "9" * 19) == found(office, "9" * 18) == []
    assert refused(dealer.get("/search", params={"q": " "}), 422) == "invalid"
    assert refused(office.new_client()[1].get("/search", params={"q": "zq"}), 403) == "forbidden"


def test_a_ticket_from_metatrader_is_found_by_its_old_number_after_it_has_closed(office):
    office.quote("EURUSD", "1.10000", "1.10020")
    files = [{"name": "list.csv", "content": b64encode(text.encode()).decode()} for text in (ACCOUNTS, TRADES)]
    moving = {"files": files, "type": "marked", "currency": "USD", "hedged": {"*": "none"}, "shard": 1}
    ok(office.dealer.post("/metatrader/import", json=moving))
    [ticket] = office.desk.account(7100000001).positions
    ok(office.dealer.post(f"/accounts/7100000001/positions/{ticket}/close", json={"why": "asked"}, headers=keyed()))
    [hit] = office.json("search", 88800501)["items"]
    assert (hit["id"], hit["account"]) == (str(ticket), 7100000001)
    assert hit["words"] == "EURUSD, ended; it was ticket 88800501 in MetaTrader"
