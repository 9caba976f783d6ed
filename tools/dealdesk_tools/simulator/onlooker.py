"""Records when things really happened, whatever the desk's clocks said, and how old a price may fairly have been."""

from collections import defaultdict

from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_proto.events import Record
from dealdesk_proto.values import Quote
from dealdesk_tools.simulator.world import World

GRACE = 50 * MILLISECOND  # for the way from a provider to the gateway in fair weather
EXCUSE_LASTS = 15 * SECOND  # a fault's own length, and then the life of the prices that it touched


class Onlooker:
    def __init__(self, world: World, quote_age_max: int) -> None:
        self.quotes: dict[int, Quote] = {}  # all that were published, by number
        self.published: dict[int, int] = {}  # when
        self.shown: dict[str, Quote] = {}  # each symbol's last live one
        self.renumbered: list[int] = []  # numbers that were given to a second quote
        self._world = world
        self._quote_age_max = quote_age_max
        self._decided: dict[tuple[int, ...], int] = {}
        self._excuses: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def see_quotes(self, quotes: list[Quote]) -> None:
        for quote in quotes:
            if quote.seq not in self.quotes:
                self.quotes[quote.seq], self.published[quote.seq] = quote, self._world.now
                if quote.live:
                    self.shown[quote.symbol] = quote
            elif (first := self.quotes[quote.seq]).symbol != quote.symbol or first.bid != quote.bid:
                self.renumbered.append(quote.seq)

    def see_record(self, shard: int, record: Record) -> None:
        self._decided.setdefault(_key(shard, record), self._world.now)

    def decided(self, shard: int, record: Record) -> int:
        return self._decided[_key(shard, record)]

    def excuse(self, cause: str, span: int) -> None:
        """For a while prices may be this much older than the desk can tell."""
        self._excuses[cause].append((self._world.now, span))

    def allowed_age(self, time: int) -> int:
        recent = ([span for at, span in each if 0 <= time - at <= EXCUSE_LASTS] for each in self._excuses.values())
        return self._quote_age_max + GRACE + sum(max(spans, default=0) for spans in recent)


def _key(shard: int, record: Record) -> tuple[int, ...]:
    """A superseded writer may have used the same number."""
    return shard, record.seq, record.time, record.quote_seq, record.account
