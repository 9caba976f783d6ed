"""A day of many changes makes a few letters and then one more, and loses no change."""

import asyncio

from dealdesk_back_office.mail.mailbox import Mailbox
from dealdesk_back_office.mail.market_news import GATHER_FOR, MarketNews
from dealdesk_back_office.office import Office
from dealdesk_common.base.times import DAY, HOUR, MINUTE
from dealdesk_common.settings.desk import load_settings
from dealdesk_proto import events as e
from dealdesk_proto.office import Delist
from tests.support.rule_desk import RuleDesk, terms_of


def test_later_changes_wait_for_midnight_unless_one_applies_sooner(tmp_path):
    (tmp_path / "desk.toml").write_text("")
    office, desk = Office(load_settings(tmp_path / "desk.toml")), RuleDesk(terms_of())
    for record in desk.records:
        office.state.apply(record)
    news, start = office.part(MarketNews), desk.now

    async def change(minute, *events, text="text"):
        time = start + minute * MINUTE
        for _ in range(2):  # as after a restart
            await news.add(str(minute), e.Record(1, time, 0, 0, list(events)), e.Notice("market", str(minute), text))
        await news.post_due(time + GATHER_FOR)

    async def subjects_at(time):
        await news.post_due(time)
        return [letter["subject"] for letter in reversed(await office.part(Mailbox).page(1, 10**9, 100))]

    async def day():
        for minute in range(6):
            await change(minute)
        await change(6, e.Scheduled("soon", start + 3 * HOUR, Delist("EURUSD")))
        assert await subjects_at(start + HOUR) == ["0", "1", "2"]
        assert (await subjects_at(start + 2 * HOUR))[3:] == ["4 changes to instruments"]
        for minute in (200, 201):
            await change(minute)
        assert (await subjects_at(start + 13 * HOUR))[4:] == []
        for minute, whose in ((202, "main, other"), (203, "other")):
            await change(minute, text=f"for {whose[:4]} (account types: {whose})")
        assert (await subjects_at(start + DAY))[4:] == ["3 changes to instruments"]
        assert (await office.part(Mailbox).page(1, 10**9, 1))[0]["text"] == "200\ntext\n\n201\ntext\n\n202\nfor main"

    asyncio.run(day())
