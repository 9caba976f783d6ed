import random
from contextlib import closing
from decimal import Decimal
from queue import Queue

import pytest
from msgspec.structs import astuple, replace

from dealdesk_common.base.errors import StoreError
from dealdesk_common.base.times import DAY, HOUR, MINUTE, SECOND
from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.quote_base import QuoteBaseSettings
from dealdesk_proto.history import Bar, BaseQuote, FillQuotes, FindBars, FindQuotes, Hole, StrikeQuotes
from dealdesk_proto.values import Quote
from dealdesk_quote_gateway.quote_base.base import QuoteBase
from dealdesk_quote_gateway.quote_base.recorder import Recorder
from dealdesk_quote_gateway.quote_base.writer import Batch, Writer
from tests.support.postgres import database_url  # noqa: F401

NOON = 19_907 * DAY + 12 * HOUR


@pytest.fixture
def settings(tmp_path, database_url):  # noqa: F811
    return Settings(data=tmp_path, database=database_url)


@pytest.fixture
def base(settings):
    with closing(QuoteBase(settings)) as opened:
        yield opened


def quote(seconds, bid, seq=0, live=True):
    return BaseQuote("EURUSD", NOON + seconds * SECOND, Decimal(bid), Decimal(bid) + Decimal("0.0002"), seq, live)


def write(base, *quotes):
    writer = Writer(base, QuoteBaseSettings(), NOON)
    writer.write(Batch(clock.now(), NOON, quotes, quotes, []))
    writer.finish()
    return writer


def find(base, **keys):
    return base.answer(FindQuotes(1, "EURUSD", **{"since": 0, "until": 2**62} | keys))


def bars(base, minutes):
    return base.answer(FindBars(1, "EURUSD", 0, 2**62, minutes)).bars


def bar(time, *prices, ticks):
    return Bar(time, *map(Decimal, prices), ticks)


def test_agrees_with_a_plain_list(base):
    chance, quotes, seconds = random.Random(4), [], 0
    for seq in range(1, 900):
        seconds += chance.choice([0, 1, 7, 200])
        quotes.append(quote(seconds, f"1.{chance.randrange(10**5)}", 2**51 + seq, chance.random() > 0.05))
    writer = Writer(base, QuoteBaseSettings(), NOON)
    for start in range(0, len(quotes), 37):
        batch = Batch(NOON + start, NOON, quotes[start : start + 37], [], [])
        writer.write(batch)
        writer.write(batch)  # as after a commit whose answer was lost
        if start % 2:
            writer.tidy(NOON + DAY)
    for _ in range(15):
        since, until = sorted(chance.choice(quotes).time for _ in "ab")
        paged, more = [], since
        while more:
            found = find(base, since=more, until=until, limit=90)
            paged, more = paged + found.quotes, found.more
        assert paged == [q for q in quotes if since <= q.time <= until]
        assert find(base, since=since, limit=0, before=3).earlier == [q for q in quotes if q.time < since][-3:]
    for minutes in (1, 5, 60, 240, 1440):
        bids = {}
        for q in filter(lambda q: q.live, quotes):
            bids.setdefault(q.time - q.time % (minutes * MINUTE), []).append(q.bid)
        assert bars(base, minutes) == [Bar(time, b[0], max(b), min(b), b[-1], len(b)) for time, b in bids.items()]


def test_a_struck_spike_leaves_the_bars_and_stays_on_the_record(base):
    quotes = [quote(0, "1.1", 1), quote(1, "1.9", 2), quote(2, "1.2", 3)]
    write(base, *quotes)
    strike = StrikeQuotes(1, "a", "EURUSD", NOON + SECOND, NOON + SECOND, "dealer", "a spike")
    correction = base.answer(strike).mend
    assert (correction.quotes, correction.who, correction.why) == (1, "dealer", "a spike")
    assert base.answer(strike).mend == correction
    assert "another correction" in base.answer(replace(strike, why="other")).error
    assert "no quote to strike" in base.answer(replace(strike, mend_id="b")).error
    assert "needs a reason" in base.answer(replace(strike, mend_id="b", why=" ")).error
    assert (find(base).quotes, find(base).mends) == ([quotes[0], quotes[2]], [correction])
    assert find(base, struck=True).quotes[1] == replace(quotes[1], struck=correction.number)
    assert find(base, raw=True).quotes == quotes
    assert bars(base, 1) == bars(base, 60) == [bar(NOON, "1.1", "1.2", "1.1", "1.2", ticks=2)]


def test_when_a_price_was_stated_and_why_it_was_withdrawn_are_kept(base):
    old = replace(quote(9, "1.2", 2), stated=NOON + 7)
    quotes = [quote(0, "1.1", 1), old, replace(quote(10, "1.2", 3, live=False), stated=old.stated, cause="jump")]
    write(base, *quotes)
    assert find(base).quotes == quotes


def test_only_a_hole_is_filled(base):
    write(base, quote(10, "1.1", 1), quote(130, "1.2", 2))
    fill = FillQuotes(1, "a", "EURUSD", [quote(20, "1.3"), quote(125, "1.0")], "other bank", "dealer", "outage")
    assert "no hole" in base.answer(replace(fill, quotes=[quote(5, "1.1"), *fill.quotes])).error
    assert "not a price" in base.answer(replace(fill, quotes=[quote(20, "NaN")])).error
    assert base.answer(fill).mend == base.answer(fill).mend
    assert [q.source.partition(",")[0] for q in find(base).quotes] == ["", "other bank", "other bank", ""]
    assert bars(base, 1)[1] == bar(NOON + 2 * MINUTE, "1.0", "1.2", "1.0", "1.2", ticks=2)
    assert bars(base, 60) == [bar(NOON, "1.1", "1.3", "1.0", "1.2", ticks=4)]


def test_retention_counts_from_storing(base):
    writer = write(base, quote(0, "1.1"))
    for days, kept in ((29, (1, 1)), (31, (1, 0)), (401, (0, 0))):
        writer.expire(clock.now() + days * DAY)
        assert (len(find(base).quotes), len(find(base, raw=True).quotes)) == kept
    assert len(bars(base, 1)) == 1


def test_a_new_leader_stores_what_the_old_one_had_not_and_the_old_one_stores_no_more(base):
    leads, quotes = [True], [quote(second, "1.1", second) for second in (1, 2, 3)]
    old = Writer(base, QuoteBaseSettings(), NOON, lambda: leads[0])
    old.write(Batch(1, NOON, quotes[:1], [], []))
    leads[0] = False
    Writer(base, QuoteBaseSettings(), NOON, inherited=quotes[:2]).write(Batch(2, NOON, quotes[2:], [], []))
    with pytest.raises(StoreError, match="does not hold the lease"):
        old.write(Batch(3, NOON, quotes[1:2], [], []))
    assert find(base).quotes == quotes
    assert [bar.ticks for bar in bars(base, 1)] == [3]


def test_a_crash_leaves_a_known_hole_and_a_clean_stop_does_not(base):
    Writer(base, QuoteBaseSettings(), NOON).write(Batch(1, NOON, [], [], []))
    assert [hole.since for hole in find(base).holes] == [NOON]
    for _ in range(2):
        restarted = Writer(base, QuoteBaseSettings(), NOON + MINUTE)
        restarted.write(Batch(clock.now(), NOON + MINUTE, [], [], []))
        restarted.finish()
    assert find(base).holes == [Hole(NOON - SECOND, NOON + MINUTE, "crash")]


def test_the_recorder_answers_with_the_newest_quotes_and_owns_up_to_an_overflow(settings, base):
    answers = Queue()
    recorder = Recorder(replace(settings, quote_base=QuoteBaseSettings(waiting_max=100)), answers.put)
    quotes = [quote(seconds, "1.1", seconds + 1) for seconds in range(110)]
    published = [Quote(*astuple(q)[:6]) for q in quotes]
    recorder.publish(published[:105])  # nothing is being written yet
    recorder.keep_raw("bank", "EURUSD", NOON, Decimal("NaN"), Decimal(1))
    recorder.keep_raw("bank", "EURUSD", NOON, Decimal(2), Decimal(1))
    recorder.start()
    assert recorder.receive("asker", FindQuotes(7, "EURUSD", 0, 2**62))
    to, found = answers.get(timeout=60)
    assert (to, found.id, found.quotes) == ("asker", 7, quotes[:100])
    assert found.holes == [Hole(quotes[100].time, quotes[104].time, "overflow")]
    recorder.publish(published[105:])
    recorder.close()
    assert find(base).quotes == quotes[:100] + quotes[105:]
    assert [(q.source, q.bid) for q in find(base, raw=True).quotes] == [("bank", 2)]
