"""Runs the engine on a copy of an account as it once was, at the corrected quote base's prices of that time."""

from collections import defaultdict
from collections.abc import Iterable

from msgspec.structs import replace

from dealdesk_analysis.disputes.evidence import Point
from dealdesk_analysis.disputes.prices import Prices, Scene
from dealdesk_common.base.times import NEVER
from dealdesk_common.base.topology import NUMBERS_PER_SHARD
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_common.state.shard import Facts
from dealdesk_engine.calendar.due import last_rollover_day
from dealdesk_engine.trial.copies import book_for, copy_of_account
from dealdesk_engine.trial.trial import Trial
from dealdesk_proto import events as e
from dealdesk_proto.log import Search
from dealdesk_proto.values import Order, Position, Quote
from dealdesk_proto.wire import decode_record

_PAGE_RECORDS = 50


def account_at(prices: Prices, time: int, before: int = NEVER) -> Account:
    """Rebuilds the account from its records up to `time` and before record `before`. The result is cached."""
    number, key = prices.profile.number, ("account", prices.profile.number)
    # The last record is found by its time and the rest by number, since a clock that was corrected breaks their order.
    newest = Search(0, number, before=min(before, prices.setting.head + 1), until=time + 1, newest_first=True, limit=1)
    last = next((decode_record(body).seq for body in prices.evidence.sources.search(prices.shard, newest)), 0)
    book: Book | None = prices.evidence.worked_out.get(key)
    if book is None or book.facts.seq > last:
        book = prices.evidence.worked_out[key] = Book(prices.shard, Facts(rolled=defaultdict(str)))
    for record in prices.evidence.records(prices.shard, Search(0, number, after=book.facts.seq, before=last + 1)):
        book.facts.time = record.time
        book.facts.rolled.update(_rolled(prices, record.time))
        for event in record.events:
            book.apply_event(number, event)
        book.end_record(record)
    account = book.accounts.get(number)
    if account is None:
        return empty_account(prices, prices.at_time(time))
    if account.counted_since != _rolled(prices, time).get(account.type, ""):
        return replace(copy_of_account(account), requests=0, trades=0)
    return copy_of_account(account)


def _rolled(prices: Prices, time: int) -> dict[str, str]:
    """Each account type's last rollover in the log. Request limits count from it."""
    rollovers = (work for at, work in prices.setting.batch_jobs if isinstance(work, e.Rollover) and at.time <= time)
    return {name: work.day for work in rollovers for name in work.types}


def empty_account(prices: Prices, point: Point) -> Account:
    """An account with no money, for rules that look only at one ticket."""
    return Account(prices.profile.number, "", prices.profile.type_at(point.seq), prices.currency, 1, 0)


def holding(account: Account, item: Position | Order | None) -> Account:
    """A copy of the account with `item` in place of whatever it has under that ticket."""
    if item is None:
        return account
    positions = {ticket: each for ticket, each in account.positions.items() if ticket != item.ticket}
    orders = {ticket: each for ticket, each in account.orders.items() if ticket != item.ticket}
    if isinstance(item, Position):
        positions[item.ticket] = item
    else:
        orders[item.ticket] = item
    pending = sum((order.lots for order in orders.values()), account.pending_lots * 0)
    return replace(account, positions=positions, orders=orders, pending_lots=pending)


def trial_on(prices: Prices, scene: Scene, account: Account, symbols: Iterable[str] = ()) -> Trial:
    """The scene's instrument has the scene's prices, and every other those of the scene's point."""
    point, symbol, name = scene.point, scene.spec.symbol, prices.profile.type_at(scene.point.seq)
    time = min(point.time, prices.evidence.now)
    unused = (prices.shard + 1) * NUMBERS_PER_SHARD  # beyond any number that the shard has given out
    facts = Facts(
        seq=prices.setting.head,
        last_ticket=unused,
        last_pass_through=unused,
        terms=prices.setting.terms_at(point.seq)[1],
        terms_seq=1,
        rolled={name: ""},
    )
    book = book_for(replace(account, type=name), prices.shard, facts, [symbol, *symbols])
    book.facts.rolled[name] = book.accounts[account.number].counted_since = last_rollover_day(book.market, name, time)
    for each, spec in book.market.groups[name].specs.items():
        spec.last_quote.copy_from((scene if each == symbol else prices.scene(each, point)).spec.last_quote)
    if unquoted := {
        each for each, (last_quote,) in book.market.shared_last_quotes.items() if last_quote.quote is None
    } - {symbol}:
        marks = _marks_before(prices, time) if account.positions else ()
        book.market.restore(replace(mark, live=False) for mark in marks if mark.symbol in unquoted)
    return Trial(book, time)


def _marks_before(prices: Prices, time: int) -> tuple[Quote, ...]:
    """The log's own last prices, for valuing what the quote base no longer has a quote of."""
    query = Search(0, 0, until=time + 1, newest_first=True, limit=_PAGE_RECORDS)
    while page := prices.evidence.sources.search(prices.shard, query):
        for record in map(decode_record, page):
            for event in record.events:
                if isinstance(event, e.Marked):
                    return event.quotes
        query = replace(query, before=record.seq)
    return ()
