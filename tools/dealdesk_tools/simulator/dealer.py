"""A simulated dealer who books splits, halts and an import. The desk and each provider split at different times."""

from decimal import Decimal
from functools import partial
from itertools import count

from dealdesk_common.base.times import DAY, MILLISECOND, SECOND
from dealdesk_proto import office
from dealdesk_proto.reasons import Reason
from dealdesk_proto.requests import Action, Request
from dealdesk_tools.simulator.markets import Provider, Walk
from dealdesk_tools.simulator.onlooker import Onlooker
from dealdesk_tools.simulator.plan import SHARE
from dealdesk_tools.simulator.traders import IMPORTED_ACCOUNT, TRADERS, Traders
from dealdesk_tools.simulator.world import World

RATIO = 2
SPLIT_DELAY_MAX = 5 * SECOND
HALT_MAX = 4 * SECOND
IMPORTED_SYMBOLS = ("EURUSD", "USDJPY")
_MATTERS = {office.Split: "split", office.ChangeTerms: "halt", office.Enrol: "import"}


class Dealer:
    def __init__(
        self, world: World, walk: Walk, providers: list[Provider], traders: Traders, onlooker: Onlooker
    ) -> None:
        self._world = world
        self._walk = walk
        self._providers = providers
        self._traders = traders
        self._onlooker = onlooker
        self._ids = count(1)
        self._asking: dict[tuple[int, str], str] = {}  # the request under way for each shard and matter
        self._heard = 0
        self._shares = 1  # as the dealer knows it
        self._booked = [1] * len(traders.replicas)
        self._halt = ""  # the symbol of the run's one halt
        self._wants_halt = self._goes_mad = False
        self._resume_at = 0
        self._has_imported = False
        world.every(100 * MILLISECOND, 500 * MILLISECOND, lambda: world.hand(world.current[TRADERS], self._tend))

    @property
    def is_done(self) -> bool:
        return self._is_split_over and not (self._wants_halt or self._asking or self._halted())

    def split(self) -> None:
        """Splits the share, but only once every shard has a price for it, so that the desk could notice."""
        world, facts = self._world, (replica.state.facts for replica in self._traders.replicas)
        is_known = all(any(q.symbol == SHARE and "halt" not in q.cause for q in each.marks) for each in facts)
        if is_known and self._is_split_over and self._walk.prices[SHARE] > 30:
            self._walk.split(RATIO)
            world.after(world.between(0, SPLIT_DELAY_MAX), self._learn_of_the_split)
            for provider in self._providers:
                world.after(world.between(0, SPLIT_DELAY_MAX), partial(self._provider_splits, provider))

    def halt(self) -> None:
        """Halts an instrument. Meanwhile the market jumps, and the providers may send wild prices for a pair."""
        if not self._halt:
            random = self._world.random
            self._halt, self._wants_halt = random.choice(sorted(self._walk.prices)), True
            self._goes_mad = self._halt != SHARE and random.random() < 0.5

    @property
    def _is_split_over(self) -> bool:
        return {*self._booked, *(provider.shares for provider in self._providers)} == {self._walk.shares}

    def _learn_of_the_split(self) -> None:
        self._world.note("splits")
        self._shares = self._walk.shares

    def _provider_splits(self, provider: Provider) -> None:
        provider.shares = self._walk.shares
        self._world.note(f"{'late' if self._booked[0] == provider.shares else 'early'} provider splits", provider.name)

    def _halted(self) -> list[str]:
        instruments = self._traders.replicas[0].state.facts.terms.instruments
        return [symbol for symbol, instrument in instruments.items() if instrument.halted]

    def _tend(self, now: int) -> None:
        self._read_answers()
        if not (self._has_imported or self._walk.is_still):
            self._import(now)
        for shard, booked in enumerate(self._booked):
            if booked < self._shares:
                self._ask(now, shard, "split", office.Split(SHARE, Decimal(RATIO)))
        if self._wants_halt:
            self._see_to_the_halt(now)
        # The desk halts a share by itself when a provider splits first. It stays so until the split is booked.
        for symbol in self._halted():
            is_due = symbol != self._halt or (not self._wants_halt and self._world.now >= self._resume_at)
            if is_due and (symbol != SHARE or set(self._booked) == {self._walk.shares}):
                self._ask(now, 0, "halt", _halting(symbol, is_halted=False))

    def _import(self, now: int) -> None:
        """Brings an account from another server, with unhedged positions, a stop and an order.

        The levels are far off. One that the price had passed on the way would rightly fill away from the true price.
        """
        market, random = self._traders.replicas[0].state.market, self._world.random
        bids = {quote.symbol: quote.bid for quote in self._traders.replicas[0].state.facts.marks}
        if not (bids.keys() >= set(IMPORTED_SYMBOLS) and market.groups):
            return
        self._has_imported, kind = True, random.choice(sorted(market.groups))
        group, then, lots = market.groups[kind], now - 3 * DAY, Decimal("0.3")

        def beside(symbol: str, points: int) -> Decimal:
            point = group.specs[symbol].point
            return bids[symbol].quantize(point) + points * point

        euro, yen = IMPORTED_SYMBOLS
        owed = Decimal(0 if group.is_netting else -3)
        positions = (
            office.CarriedPosition(
                1, euro, lots, beside(euro, 90), then, beside(euro, -50_000), None, "", "buy", Decimal(-2)
            ),
            office.CarriedPosition(2, yen, lots, beside(yen, 40), then, None, None, "", "sell", Decimal(1), owed),
        )
        orders = (office.CarriedOrder(3, euro, lots, beside(euro, 90_000), then, None, None, "", "sell_limit"),)
        deposit = Decimal(random.choice((300, 5_000)))
        new = office.NewAccount(IMPORTED_ACCOUNT, kind, "USD", 100, "", deposit, positions=positions, orders=orders)
        self._ask(now, 0, "import", office.Enrol((new,)))

    def _see_to_the_halt(self, now: int) -> None:
        world, symbol = self._world, self._halt
        listed = [replica.state.facts.terms.instruments.get(symbol) for replica in self._traders.replicas]
        if all(instrument and instrument.halted for instrument in listed):
            world.note("halts", symbol)
            length = world.between(0, HALT_MAX)
            self._wants_halt, self._resume_at = False, world.now + length
            if not self._walk.is_still:
                self._walk.move(symbol, 0.05)
            if self._goes_mad:
                self._set_mad(symbol)
                world.after(length, partial(self._set_mad, ""))
        elif listed[0] and not listed[0].halted:
            self._ask(now, 0, "halt", _halting(symbol, is_halted=True))

    def _set_mad(self, symbol: str) -> None:
        """The halt stays until the last mad price is too old to be used."""
        world = self._world
        world.note("mad feeds" if symbol else "sound feeds", self._halt)
        for provider in self._providers:
            provider.mad_in = symbol
        self._resume_at = 2 * world.now if symbol else world.now + self._onlooker.allowed_age(world.now)

    def _ask(self, now: int, shard: int, matter: str, action: Action) -> None:
        if (shard, matter) not in self._asking:
            request = Request(f"dealer:{next(self._ids)}", 0, action, now, "dealer", "dealer")
            if self._traders.outbox.submit(request, shard) is None:
                self._asking[shard, matter] = request.id

    def _read_answers(self) -> None:
        for shard, request, record in self._traders.heard[self._heard :]:
            matter = _MATTERS.get(type(request.action), "")
            if self._asking.get((shard, matter)) == request.id:
                del self._asking[shard, matter]
                if matter == "split" and record.outcome is Reason.DONE:
                    self._booked[shard] *= RATIO
                elif matter == "import" and record.outcome is Reason.DONE:
                    self._world.note("imports")
        self._heard = len(self._traders.heard)


def _halting(symbol: str, *, is_halted: bool) -> Action:
    return office.ChangeTerms({"instruments": {symbol: {"halted": is_halted}}}, emergency=True)
