"""Works out how much of the clients' net position should be hedged with providers, over all shards.

Volumes are in units, and longs are positive.
"""

from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from dealdesk_common.base.times import micros
from dealdesk_common.state.hedges import signed
from dealdesk_common.state.shard import ShardState
from dealdesk_proto.values import ZERO


class Cover(Struct):
    net: Decimal = ZERO
    always: Decimal = ZERO  # the part of `net` that is hedged whatever the limit
    positions: int = 0
    limit: Decimal = ZERO
    held: Decimal = ZERO  # without fills that a client is about to get
    may_buy: Decimal = ZERO  # in orders that are unanswered, and that no client waits for
    may_sell: Decimal = ZERO

    @property
    def target(self) -> Decimal:
        internal = self.net - self.always
        return self.always + max(abs(internal) - self.limit, ZERO).copy_sign(internal)

    @property
    def shortfall(self) -> Decimal:
        """The volume to buy, or to sell if negative, that is needed however the unanswered orders end."""
        gap = self.target - self.held
        return max(gap - self.may_buy, ZERO) if gap > 0 else min(gap + self.may_sell, ZERO)


def covers(states: Sequence[ShardState]) -> dict[str, Cover]:
    """The cover of each symbol. `states` are all the shards, in order."""
    found: dict[str, Cover] = {}
    for state in states:
        hedges = state.facts.hedges
        for symbol, exposure in state.facts.exposure.items():
            cover = found.setdefault(symbol, Cover())
            cover.net += exposure.net
            cover.always += exposure.covered
            cover.positions += exposure.positions
        for symbol in hedges.holdings:
            found.setdefault(symbol, Cover()).held += hedges.held(symbol)
        for hedge in hedges.active.values():
            cover = found.setdefault(hedge.symbol, Cover())
            if hedge.has_a_client_waiting:
                cover.held -= signed(hedge.side, hedge.filled)
                continue
            # What was bust is about to leave the client's position too, which closes the gap as a fill would.
            bust = max((hedge.given or ZERO) - hedge.filled, ZERO) if hedge.owes_remedy else ZERO
            if hedge.side == "buy":
                cover.may_buy += hedge.in_flight + bust
            else:
                cover.may_sell += hedge.in_flight + bust
    terms = states[0].facts.terms
    limits = terms.hedging.limit_lots
    for symbol, cover in found.items():
        if instrument := terms.instruments.get(symbol):
            cover.limit = limits.get(symbol, limits.get("*", ZERO)) * instrument.contract_size
    return found


def has_ended(state: ShardState, symbol: str, now: int) -> bool:
    """Whether the contract has expired or was delisted."""
    instrument = state.facts.terms.instruments.get(symbol)
    return instrument is None or bool(instrument.expires and micros(instrument.expires, state.market.zone) <= now)
