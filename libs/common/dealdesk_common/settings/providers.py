"""[quotes], [providers.NAME] and [simulated.NAME]: where prices come from and hedges go."""

from dealdesk_proto.terms import Section


class QuoteSettings(Section, frozen=True, kw_only=True):
    pass


class ProviderSettings(Section, frozen=True, kw_only=True):
    pass


class SimulatedSettings(Section, frozen=True, kw_only=True):
    pass
