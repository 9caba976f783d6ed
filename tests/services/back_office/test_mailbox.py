"""Letters on their way into either store."""

import asyncio
from decimal import Decimal as D

import pytest

from dealdesk_back_office.mail.mailbox import ROWS_AT_ONCE, Letter, Mailbox
from dealdesk_back_office.mail.notices import MARGIN_CALLS_AT_ONCE, RUSH_SECONDS_MAX, Notices, _wait_out_a_rush
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import StoreError
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto import events as e
from tests.support.postgres import database_url
from tests.support.rule_desk import RuleDesk, terms_of

__all__ = ["database_url"]


@pytest.fixture
def bare_office(tmp_path, database_url):
    (tmp_path / "desk.toml").write_text(f"database = '{database_url}'")
    office = Office(load_settings(tmp_path / "desk.toml"))
    yield office
    office.part(Store).database.close()


def test_letters_posted_together_arrive_in_order_and_once(bare_office):
    mailbox, everyone = bare_office.part(Mailbox), range(1, ROWS_AT_ONCE + 3)
    letters = [(Letter(name, 0, "notice", name, "text"), to) for name, to in (("a", [1]), ("b", everyone), ("c", [1]))]

    async def post_twice():
        await mailbox.post_all(letters[:2])
        await mailbox.post_all(letters)
        return [[letter["subject"] for letter in await mailbox.page(n, 2**62, 10)] for n in (1, everyone[-1])]

    assert asyncio.run(post_twice()) == [["c", "b", "a"], ["b"]]


def test_a_margin_call_is_mailed_however_often_the_store_refused_it(bare_office):
    notices, mailbox, store = map(bare_office.part, (Notices, Mailbox, Store))
    bare_office.state.apply(e.Record(1, 1, 7, 0, [e.AccountOpened("main", "USD", 100, "Client")]))

    async def scan(*_):
        yield e.Record(2, 2, 7, 0, [e.MarginCall(True, D(90), D(100))])

    async def fail_then_mend():
        await store.execute("ALTER TABLE mail RENAME TO away")
        for _ in range(MARGIN_CALLS_AT_ONCE):
            with pytest.raises(StoreError):
                await notices._follow(0)
        await store.execute("ALTER TABLE away RENAME TO mail")
        bare_office.spawn(notices._follow(0))
        await asyncio.wait_for(mailbox.has_mail_to_send.wait(), 30)
        return await mailbox.page(7, 2**62, 10)

    bare_office.scan = scan
    assert [letter["kind"] for letter in asyncio.run(fail_then_mend())] == ["margin_call"]


def test_a_run_of_partial_stop_outs_is_mailed_sparingly_and_the_last_close_always(bare_office):
    desk = RuleDesk(terms_of(terms={"stop_out_close": "partial", "stop_out_level": 50}), balance=1_200)
    desk.open()
    for price in [*(D("1.0935") - step * D("0.0002") for step in range(12)), D("1.08")]:
        desk.quote(price, price)
    assert len(desk.events(e.StopOut)) == 13
    notices, mailbox = bare_office.part(Notices), bare_office.part(Mailbox)
    for record in desk.records:
        bare_office.state.apply(record)

    async def scan(*_):
        for record in desk.records:
            yield record
        scanned.set()

    async def mailed():
        bare_office.spawn(notices._follow(0))
        await asyncio.wait_for(scanned.wait(), 30)
        return await mailbox.page(1, 2**62, 50)

    bare_office.scan, scanned = scan, asyncio.Event()
    assert [letter["kind"] for letter in asyncio.run(mailed())].count("stop_out") == MARGIN_CALLS_AT_ONCE + 1


@pytest.mark.parametrize(("news", "waited"), [([0], 0.2), ([500, 500, 3], 0.6), ([500] * 99, RUSH_SECONDS_MAX)])
def test_letters_give_way_to_a_mass_stop_out_for_a_while_only(monkeypatch, news, waited):
    waiting, looks = [], []

    async def look(seconds):
        waiting.extend(range(news[len(looks)]))
        looks.append(seconds)

    monkeypatch.setattr(asyncio, "sleep", look)
    asyncio.run(_wait_out_a_rush(waiting))
    assert sum(looks) == pytest.approx(waited)
