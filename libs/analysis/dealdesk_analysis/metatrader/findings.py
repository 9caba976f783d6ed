"""One of MetaTrader's figures beside ours."""

from decimal import Decimal
from typing import Literal

from msgspec import Struct

# "near" differs by no more than a conversion rate that the file does not state can explain.
Verdict = Literal["agrees", "near", "unchecked", "differs"]


class Finding(Struct, frozen=True, kw_only=True):
    what: Literal["profit", "floating profit", "margin"]
    login: int
    currency: str
    ticket: int | None = None
    symbol: str = ""
    metatrader: Decimal | None
    ours: Decimal | None = None
    verdict: Verdict
    cause: str = ""

    @property
    def difference(self) -> Decimal | None:
        return None if self.ours is None or self.metatrader is None else self.ours - self.metatrader
