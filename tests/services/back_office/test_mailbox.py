"""Letters on their way into either store."""

import asyncio
from decimal import Decimal as D

import pytest

from dealdesk_back_office.mail.mailbox import ROWS_AT_ONCE, Letter, Mailbox
from dealdesk_back_office.mail.notices import MARGIN_CALLS_AT_ONCE, Notices
from dealdesk_back_office.office import Office
from dealdesk_back_office.store import Store
from dealdesk_common.base.errors import StoreError
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto import events as e
from tests.support.postgres import database_url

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
