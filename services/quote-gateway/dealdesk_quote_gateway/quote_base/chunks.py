"""Packs a run of one instrument's quotes into bytes: columns of differences, as deflated JSON. Nothing is rounded."""

import zlib
from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate, pairwise, repeat

import msgspec
from msgspec.structs import replace

from dealdesk_proto.history import BaseQuote


class _Columns(msgspec.Struct, array_like=True):
    places: int
    time_unit: int
    times: list[int]
    seqs: list[int]
    bids: list[int]
    spreads: list[int]
    live: list[bool]
    sources: list[str]
    struck: list[int]
    ages: list[int] = []  # how long before its time each was stated; empty if all are 0
    causes: dict[int, str] = {}  # of the withdrawals, by place


_decode = msgspec.json.Decoder(_Columns).decode


def _steps(numbers: list[int]) -> list[int]:
    return [after - before for before, after in pairwise([0, *numbers])]


def pack(quotes: Sequence[BaseQuote]) -> bytes:
    # By spelling, since 1.1 and 1.10 are equal, and a Decimal is slow to hash.
    bid_texts, ask_texts = [str(quote.bid) for quote in quotes], [str(quote.ask) for quote in quotes]
    prices = {text: Decimal(text) for text in {*bid_texts, *ask_texts}}
    places = max(0, *(-int(price.as_tuple().exponent) for price in prices.values()))
    scaled = {text: int(price.scaleb(places)) for text, price in prices.items()}
    time_unit = 1 if any(quote.time % 1000 for quote in quotes) else 1000
    ages = [quote.time - (quote.stated or quote.time) for quote in quotes]
    columns = _Columns(
        places,
        time_unit,
        _steps([quote.time // time_unit for quote in quotes]),
        _steps([quote.seq for quote in quotes]),
        _steps([scaled[text] for text in bid_texts]),
        [scaled[ask] - scaled[bid] for bid, ask in zip(bid_texts, ask_texts, strict=True)],
        [quote.live for quote in quotes],
        [quote.source for quote in quotes],
        [quote.struck for quote in quotes],
        ages if any(ages) else [],
        {place: quote.cause for place, quote in enumerate(quotes) if quote.cause},
    )
    return zlib.compress(msgspec.json.encode(columns))


def unpack(symbol: str, body: bytes) -> list[BaseQuote]:
    columns = _decode(zlib.decompress(body))
    bids = list(accumulate(columns.bids))
    asks = [bid + spread for bid, spread in zip(bids, columns.spreads, strict=True)]
    price = {scaled: Decimal(scaled).scaleb(-columns.places) for scaled in {*bids, *asks}}.__getitem__
    times = (time * columns.time_unit for time in accumulate(columns.times))
    rest = (accumulate(columns.seqs), columns.live, columns.sources, columns.struck)
    quotes = list(map(BaseQuote, repeat(symbol), times, map(price, bids), map(price, asks), *rest))
    for place, age in enumerate(columns.ages):
        if age:
            quotes[place] = replace(quotes[place], stated=quotes[place].time - age)
    for place, cause in columns.causes.items():
        quotes[place] = replace(quotes[place], cause=cause)
    return quotes
