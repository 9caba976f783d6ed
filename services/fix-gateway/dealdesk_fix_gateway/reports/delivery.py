"""Reports reach a client from the log, in its order, and none is passed over.

A client has a feed for each of its accounts, with the last record that it was told of. A feed that is behind, because
the client was away or is slow to read, searches the log page by page; one that has caught up takes records as they
come. So nothing piles up here for anyone.
"""

from collections.abc import Mapping

from dealdesk_fix_gateway.backend import Backend, Question
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.reports.from_records import Wording
from dealdesk_fix_gateway.reports.plain_fill import PlainFill, plain_fill
from dealdesk_proto.events import Notice, Record
from dealdesk_proto.fix import PRICES
from dealdesk_proto.log import Search, Searched
from dealdesk_proto.wire import decode_record

PAGE_RECORDS = 200
HELD_RECORDS_MAX = 2_000  # that came while a page was on its way
SEARCHES_MAX = 8  # at once, for all clients

MAIL_TO_ALL = 0  # a feed's key is an account's number, or this, or for all of a shard's accounts -1 - shard
POSSIBLE_REPEAT = "97=Y\x01"


class Feed:
    def __init__(self, client: Client, key: int, shard: int, told: int | None) -> None:
        self.client = client
        self.key = key
        self.shard = shard
        self.told = told  # None: from wherever the log is when its shard is first seen
        self.repeats_until: int | None = None  # records up to this one may have been sent before
        self.is_live = False
        self.question: Question | None = None
        self.target = 0  # the last record that the question covers
        self.held: list[Record] | None = None


_NO_FEEDS: list[Feed] = []


class Delivery:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._feeds: dict[Client, dict[int, Feed]] = {}
        self._by_key: dict[int, list[Feed]] = {}
        self._behind: dict[Client, dict[Feed, None]] = {}  # wait for their turn to search; clients take turns
        self._searching: dict[Feed, None] = {}
        self._loading = set(range(len(backend.replicas)))  # shards

    @property
    def behind(self) -> int:
        return sum(map(len, list(self._behind.values()))) + len(self._searching)

    def follow(self, client: Client, cursors: Mapping[int, int]) -> None:
        """Gives the client a feed for each account of its login. New feeds start from `cursors`."""
        login, shards = client.login, len(self._backend.replicas)
        keys = [number for number in login.accounts if number > 0 and self._backend.shard_of(number) < shards]
        if login.drop_copy and not login.accounts:
            keys = [-1 - shard for shard in range(shards)]
        elif not login.drop_copy:
            keys.append(MAIL_TO_ALL)
        if client.kind == PRICES:
            keys = []
        feeds = self._feeds.setdefault(client, {})
        for key in sorted(feeds.keys() - keys):
            self._end(feeds.pop(key))
        for key in keys:
            if key not in feeds:
                shard = -1 - key if key < 0 else self._backend.shard_of(key)
                feeds[key] = feed = Feed(client, key, shard, cursors.get(key, 0) if client.is_durable else None)
                self._by_key.setdefault(key, []).append(feed)
                if self._start(feed):
                    self._fall_behind(feed)

    def forget(self, client: Client) -> None:
        for feed in self._feeds.pop(client, {}).values():
            self._end(feed)

    def cursors(self, client: Client) -> dict[int, int]:
        return {key: feed.told for key, feed in self._feeds.get(client, {}).items() if feed.told}

    def will_tell(self, client: Client, record: Record) -> bool:
        feed = self._feeds.get(client, {}).get(record.account)
        return feed is not None and feed.told is not None and record.seq > feed.told

    def take(self, shard: int, record: Record) -> None:
        feeds = self._by_key.get(record.account, _NO_FEEDS) if record.account or not shard else _NO_FEEDS
        if copies := self._by_key.get(-1 - shard):
            feeds = feeds + copies
        wording: Wording | PlainFill | None = None
        for feed in feeds:
            if feed.is_live and feed.client.is_congested:
                self._fall_behind(feed)
            if feed.is_live:
                wording = wording or plain_fill(record) or Wording(shard, record)
                self._tell(feed, wording)
            elif feed.held is not None:
                feed.held.append(record)
                if len(feed.held) > HELD_RECORDS_MAX:
                    feed.held = None

    def work(self) -> None:
        if self._loading:
            self._start_loaded()
        if self._searching:
            for feed in [feed for feed in self._searching if feed.question and feed.question.answer]:
                self._take_page(feed)
        while self._behind and len(self._searching) < SEARCHES_MAX:
            client = next((client for client in self._behind if not client.is_congested), None)
            if client is None:
                return
            feeds = self._behind.pop(client)
            del feeds[feed := next(iter(feeds))]
            if feeds:
                self._behind[client] = feeds
            if self._start(feed):
                self._search(feed)

    def _start_loaded(self) -> None:
        if loaded := {shard for shard in self._loading if self._backend.replicas[shard].has_started}:
            self._loading -= loaded
            for feed in [feed for feeds in self._feeds.values() for feed in feeds.values()]:
                if feed.shard in loaded and feed.repeats_until is None and self._start(feed):
                    self._fall_behind(feed)

    def _fall_behind(self, feed: Feed) -> None:
        feed.is_live = False
        self._behind.setdefault(feed.client, {})[feed] = None

    def _start(self, feed: Feed) -> bool:
        """Starts a feed. Returns True if it is behind, and so has to search the log."""
        replica = self._backend.replicas[feed.shard]
        if not replica.has_started:
            return False
        head = replica.state.facts.seq
        if feed.repeats_until is None:
            feed.repeats_until = head + replica.lag
            if feed.told is None:
                feed.told = head
            elif feed.told > feed.repeats_until:  # of another log, or of one that was restored from a backup
                feed.told = 0
        account = replica.state.accounts.get(feed.key)
        feed.target = head if feed.key <= 0 else account.last_seq if account else 0
        feed.is_live = (feed.told or 0) >= feed.target
        return not feed.is_live

    def _search(self, feed: Feed) -> None:
        topic = since = None
        if feed.key == MAIL_TO_ALL:
            accounts = filter(None, map(self._backend.find, feed.client.login.accounts))
            topic, since = "notice", min((account.opened for account in accounts), default=self._backend.now)
        account = None if feed.key < 0 else feed.key
        query = Search(0, account, None, topic, since, after=feed.told or 0, before=feed.target + 1, limit=PAGE_RECORDS)
        feed.question, feed.held = self._backend.ask(feed.shard, query), []
        self._searching[feed] = None

    def _take_page(self, feed: Feed) -> None:
        answer = feed.question.answer if feed.question else None
        assert isinstance(answer, Searched)
        held, feed.held, feed.question = feed.held, None, None
        del self._searching[feed]
        for body in answer.records:
            self._tell(feed, Wording(feed.shard, decode_record(body)))
        if not answer.records and answer.head >= feed.target:
            feed.told = feed.target
        if (feed.told or 0) >= feed.target and held is not None:
            for record in held:
                self._tell(feed, Wording(feed.shard, record))
            feed.is_live = True
        else:
            self._fall_behind(feed)

    def _tell(self, feed: Feed, wording: Wording | PlainFill) -> None:
        client, record = feed.client, wording.record
        if record.seq <= (feed.told or 0):
            return
        feed.told = record.seq
        if feed.key == MAIL_TO_ALL:
            messages = [*wording.news] if any(isinstance(event, Notice) for event in record.events) else []
        else:
            messages = wording.messages(client.login.name, client.extras)
            if wording.news and not client.login.drop_copy:
                messages += wording.news
        if record.seq <= (feed.repeats_until or 0):
            messages = [(kind, POSSIBLE_REPEAT + body) for kind, body in messages]
        if messages:
            client.send_all(messages)
            client.has_unconfirmed = True

    def _end(self, feed: Feed) -> None:
        self._searching.pop(feed, None)
        if feed in (waiting := self._behind.get(feed.client, {})):
            del waiting[feed]
            if not waiting:
                del self._behind[feed.client]
        self._by_key[feed.key].remove(feed)
        if not self._by_key[feed.key]:
            del self._by_key[feed.key]
        if feed.question:
            self._backend.drop(feed.question)
