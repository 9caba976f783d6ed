"""The rest of the desk, as the gateway sees it: a replica of each shard, the prices, and questions to the logs."""

from collections.abc import Generator
from itertools import count

from msgspec.structs import replace

from dealdesk_common.base.times import SECOND
from dealdesk_common.base.topology import Topology, shard_of
from dealdesk_common.fix.text import Fields
from dealdesk_common.messaging.core import Asker, Send
from dealdesk_common.messaging.replica import HEDGES, Replica
from dealdesk_common.rules.market import Group, SymbolSpec
from dealdesk_common.state.account import Account
from dealdesk_common.state.book import Book
from dealdesk_fix_gateway.clients import Client, RefusedError
from dealdesk_proto.events import Record
from dealdesk_proto.log import Found, Lookup, Search, Searched
from dealdesk_proto.reasons import Reason
from dealdesk_proto.wire import decode_record

ANSWER_WAIT_MAX = 10 * SECOND
SYMBOL_CHARS_MAX = 64


class Question:
    def __init__(self, asker: Asker, message: Lookup | Search) -> None:
        self.asker = asker
        self.message = message
        self.answer: Found | Searched | None = None


class Backend:
    def __init__(self, topology: Topology) -> None:
        self.topology = topology
        self.now = 0
        self.replicas = [
            Replica(Book, shard, topology.logs(shard), left_out=HEDGES) for shard in range(topology.shards)
        ]
        self._questions: dict[int, Question] = {}
        self._ids = count(1)

    @property
    def placed(self) -> dict[int, int]:
        return self.replicas[0].state.facts.placed

    def shard_of(self, account: int) -> int:
        return shard_of(account, self.placed)

    def book_of(self, account: int) -> Book:
        return self.replicas[self.shard_of(account)].state

    def group(self, account: Account) -> Group:
        return self.replicas[self.shard_of(account.number)].state.market.groups[account.type]

    def find(self, number: int) -> Account | None:
        shard = self.shard_of(number)
        if 0 <= shard < len(self.replicas) and (replica := self.replicas[shard]).has_started:
            return replica.state.accounts.get(number)
        return None

    def account(self, client: Client, fields: Fields, *, or_first: bool = False) -> Account:
        """The account that Account (1) names. Another client's account is refused as if it did not exist."""
        own = client.login.accounts
        if 1 in fields:
            number = client.accounts.get(fields[1].lstrip("0"))
        elif len(own) == 1 or (own and or_first):
            number = own[0]
        else:
            raise RefusedError(Reason.UNKNOWN_ACCOUNT, "name one in tag 1" if own else "this login has none")
        if number is None:
            raise RefusedError(Reason.UNKNOWN_ACCOUNT)
        if account := self.find(number):
            return account
        shard = self.shard_of(number)
        is_loading = shard < len(self.replicas) and not self.replicas[shard].has_started
        raise RefusedError(Reason.SERVER_BUSY if is_loading else Reason.UNKNOWN_ACCOUNT)

    def accounts(self, client: Client, fields: Fields) -> list[Account]:
        """The account that Account (1) names or, without that tag, all of the login's accounts."""
        if 1 in fields or len(client.login.accounts) < 2:
            return [self.account(client, fields)]
        return [self.account(client, {1: str(number)}) for number in client.login.accounts]

    def spec(self, account: Account, symbol: str) -> SymbolSpec | None:
        specs = self.group(account).specs
        return specs.get(symbol) or specs.get(symbol.replace("/", "").upper())

    def ask(self, shard: int, message: Lookup | Search) -> Question:
        """Sends a question to the audit log, and repeats it until it is answered or dropped."""
        key = next(self._ids)
        message = replace(message, id=key) if isinstance(message, Search) else message
        self._questions[key] = question = Question(Asker(self.topology.logs(shard), SECOND), message)
        return question

    def drop(self, question: Question) -> None:
        self._questions = {key: other for key, other in self._questions.items() if other is not question}

    def look_up(self, account: Account, ids: list[str]) -> Generator[bool, None, dict[str, Record]]:
        # The first id names no request: it tells this answer from those of other shards and earlier questions.
        found = yield from self._wait(
            self.shard_of(account.number), Lookup([f"fix?{self.now}.{next(self._ids)}", *ids])
        )
        assert isinstance(found, Found)
        return {key: decode_record(body) for key, body in found.records.items()}

    def search(self, account: Account, query: Search) -> Generator[bool, None, list[Record]]:
        found = yield from self._wait(self.shard_of(account.number), replace(query, account=account.number))
        assert isinstance(found, Searched)
        return [decode_record(body) for body in found.records]

    def _wait(self, shard: int, message: Lookup | Search) -> Generator[bool, None, Found | Searched]:
        question, asked = self.ask(shard, message), self.now
        while question.answer is None:
            if self.now - asked > ANSWER_WAIT_MAX:
                self.drop(question)
                raise RefusedError(Reason.SERVER_BUSY, "the server log does not answer")
            yield False
        return question.answer

    def take_answer(self, answer: Found | Searched) -> None:
        if isinstance(answer, Searched):
            key = answer.id
        else:
            asked = Lookup(answer.ids)
            key = next((key for key, question in self._questions.items() if question.message == asked), 0)
        if question := self._questions.pop(key, None):
            question.answer = answer

    def drain(self, now: int) -> list[Send]:
        sends = [send for replica in self.replicas for send in replica.drain(now)]
        for question in self._questions.values():
            if question.asker.is_due(now):
                sends.append(question.asker.ask(now, question.message))
        return sends
