"""Questions to the quote base, which the quote gateway answers. An answer repeats its question's `id`."""

from dealdesk_proto.values import Quote, Tagged


class FindQuotes(Tagged, frozen=True):
    id: int
    symbol: str
    since: int
    until: int
    limit: int = 10_000


class QuotesFound(Tagged, frozen=True):
    id: int
    quotes: list[Quote]


HistoryMessage = FindQuotes | QuotesFound
