"""Reports reach a client from the log, in its order, and none is passed over.

A client has a feed for each of its accounts, with the last record that it was told of. A feed that is behind, because
the client was away or is slow to read, searches the log page by page; one that has caught up takes records as they
come. So nothing piles up here for anyone.
"""

from collections.abc import Mapping

from dealdesk_common.links.nodes import shard_of
from dealdesk_fix_gateway.backend import Backend, Question
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.wording import Wording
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
    def __init__(self, client: Client, key: int, told: int | None) -> None:
        self.client = client
        self.key = key
        self.shard = -1 - key if key < 0 else shard_of(key)
        self.told = told  # None: from wherever the log is when its shard is first seen
        self.repeats_until: int | None = None  # records up to this one may have been sent before
        self.is_live = False
        self.question: Question | None = None
        self.target = 0  # the last record that the question covers
        self.held: list[Record] | None = None


class Delivery:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._feeds: dict[Client, dict[int, Feed]] = {}
        self._by_key: dict[int, list[Feed]] = {}
        self._behind: dict[Feed, None] = {}

    @property
    def behind(self) -> int:
        return len(self._behind)

    def follow(self, client: Client, cursors: Mapping[int, int]) -> None:
        """Makes its feeds those of its login. `cursors` say what it is known to have, for feeds that are new."""
        login, shards = client.login, len(self._backend.replicas)
        keys = [number for number in login.accounts if number > 0 and shard_of(number) < shards]
        if login.drop_copy and not login.accounts:
            keys = [-1 - shard for shard in range(shards)]
        elif not login.drop_copy:
            keys.append(MAIL_TO_ALL)
        if client.kind == PRICES:
            keys = []
        feeds = self._feeds.setdefault(client, {})
        for key in [key for key in feeds if key not in keys]:
            self._end(feeds.pop(key))
        for key in keys:
            if key not in feeds:
                feeds[key] = feed = Feed(client, key, cursors.get(key, 0) if client.is_durable else None)
                self._by_key.setdefault(key, []).append(feed)
                self._behind[feed] = None
                self._start(feed)

    def forget(self, client: Client) -> None:
        for feed in self._feeds.pop(client, {}).values():
            self._end(feed)

    def cursors(self, client: Client) -> dict[int, int]:
        return {key: feed.told for key, feed in self._feeds.get(client, {}).items() if feed.told}

    def will_tell(self, client: Client, record: Record) -> bool:
        feed = self._feeds.get(client, {}).get(record.account)
        return feed is not None and feed.told is not None and record.seq > feed.told

    def take(self, shard: int, record: Record) -> None:
        feeds = self._by_key.get(record.account, []) if record.account or not shard else []
        if copies := self._by_key.get(-1 - shard):
            feeds = feeds + copies
        wording = None
        for feed in feeds:
            if feed.is_live and feed.client.is_congested:
                feed.is_live, self._behind[feed] = False, None
            if feed.is_live:
                wording = wording or Wording(shard, record)
                self._tell(feed, wording)
            elif feed.held is not None:
                feed.held.append(record)
                if len(feed.held) > HELD_RECORDS_MAX:
                    feed.held = None

    def work(self) -> None:
        if not self._behind:
            return
        for feed in [feed for feed in self._behind if feed.question and feed.question.answer]:
            self._take_page(feed)
        searches = sum(1 for feed in self._behind if feed.question)
        for feed in list(self._behind):
            if feed.question is None and self._start(feed) and searches < SEARCHES_MAX and not feed.client.is_congested:
                self._search(feed)
                searches += 1

    def _start(self, feed: Feed) -> bool:
        """True if it has to search."""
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
        if (feed.told or 0) >= feed.target:
            self._go_live(feed)
        return not feed.is_live

    def _search(self, feed: Feed) -> None:
        topic = since = None
        if feed.key == MAIL_TO_ALL:
            accounts = filter(None, map(self._backend.find, feed.client.login.accounts))
            topic, since = "notice", min((account.opened for account in accounts), default=self._backend.now)
        account = None if feed.key < 0 else feed.key
        query = Search(0, account, None, topic, since, after=feed.told or 0, before=feed.target + 1, limit=PAGE_RECORDS)
        feed.question, feed.held = self._backend.ask(feed.shard, query), []

    def _take_page(self, feed: Feed) -> None:
        answer = feed.question.answer if feed.question else None
        assert isinstance(answer, Searched)
        held, feed.held, feed.question = feed.held, None, None
        self._behind[feed] = self._behind.pop(feed)  # to the back of the queue
        for body in answer.records:
            self._tell(feed, Wording(feed.shard, decode_record(body)))
        if not answer.records and answer.head >= feed.target:
            feed.told = feed.target
        if (feed.told or 0) >= feed.target and held is not None:
            for record in held:
                self._tell(feed, Wording(feed.shard, record))
            self._go_live(feed)

    def _go_live(self, feed: Feed) -> None:
        feed.is_live = True
        del self._behind[feed]

    def _tell(self, feed: Feed, wording: Wording) -> None:
        client, record = feed.client, wording.record
        if record.seq <= (feed.told or 0):
            return
        feed.told = record.seq
        if feed.key == MAIL_TO_ALL:
            messages = wording.news if any(isinstance(event, Notice) for event in record.events) else []
        else:
            messages = wording.messages(client.login.name, client.extras)
            if wording.news and not client.login.drop_copy:
                messages += wording.news
        mark = POSSIBLE_REPEAT if record.seq <= (feed.repeats_until or 0) else ""
        for kind, body in messages:
            client.send(kind, mark + body)
            client.has_unconfirmed = True

    def _end(self, feed: Feed) -> None:
        self._behind.pop(feed, None)
        self._by_key[feed.key].remove(feed)
        if not self._by_key[feed.key]:
            del self._by_key[feed.key]
        if feed.question:
            self._backend.drop(feed.question)
