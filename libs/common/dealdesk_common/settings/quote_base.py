"""[quote_base]: how long quotes are kept."""

from dealdesk_proto.terms import Section


class QuoteBaseSettings(Section, frozen=True, kw_only=True):
    pass
