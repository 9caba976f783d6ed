"""[quote_base]: how long quotes are kept. Days count from when a quote was stored; 0 keeps for ever."""

from typing import Annotated

from msgspec import Meta

from dealdesk_proto.terms import Section

Days = Annotated[int, Meta(ge=0, le=36_500)]


class QuoteBaseSettings(Section, frozen=True, kw_only=True):
    quote_days: Days = 400
    """How long published quotes are kept, counted from when they were stored. With 0 they are kept for ever."""
    raw_days: Days = 30
    """How long providers' raw quotes are kept, in the same way."""
    bar_days: Days = 0
    """How long bars are kept, in the same way."""
    waiting_max: Annotated[int, Meta(ge=100, le=10_000_000)] = 500_000
    """How many quotes of each kind may wait for a slow disk. Further ones are published but not kept."""
