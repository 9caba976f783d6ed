"""Sets the log's time back after the clock ran ahead. Nothing is rewritten: one new record states the time."""

from dealdesk_common.base.times import ONE_DAY, date_of
from dealdesk_engine.calendar.due import last_rollover_day
from dealdesk_engine.journal import Journal
from dealdesk_proto.events import ClockSetBack


def set_back(journal: Journal, now: int) -> None:
    journal.finish_batch_job()
    book, was = journal.book, journal.now
    facts, market = book.facts, book.market
    rolled = {name: min(day, last_rollover_day(market, name, now)) for name, day in facts.rolled.items()}
    day_ended = min(facts.day_ended, (date_of(now, market.zone) - ONE_DAY).isoformat())
    ahead = {p.opened for account in book.accounts.values() for p in account.positions.values() if p.opened >= now}
    journal.now = now
    step = journal.shard_step()
    step.emit(ClockSetBack(was, rolled, day_ended, tuple(sorted(ahead))))
    step.write()
