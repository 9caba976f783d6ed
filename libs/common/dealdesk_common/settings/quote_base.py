"""[quote_base]: how long quotes are kept. Days count from when a quote was stored; 0 keeps for ever."""

from typing import Annotated

from msgspec import Meta

from dealdesk_proto.terms import Section

Days = Annotated[int, Meta(ge=0, le=36_500)]


class QuoteBaseSettings(Section, frozen=True, kw_only=True):
    quote_days: Days = 400
    raw_days: Days = 30
    bar_days: Days = 0
    waiting_max: Annotated[int, Meta(ge=100, le=10_000_000)] = 500_000  # quotes of each kind, while the disk is slow
