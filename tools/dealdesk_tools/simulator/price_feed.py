"""A provider's price session: its ticks on their way to the gateway's core, and the snapshots that it is asked for."""

from functools import partial

from dealdesk_common.base.times import NEVER, span
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.settings.providers import PriceSession
from dealdesk_quote_gateway.pair import PairedGateway
from dealdesk_quote_gateway.updates import Update
from dealdesk_tools.simulator.markets import Provider
from dealdesk_tools.simulator.onlooker import GRACE, Onlooker
from dealdesk_tools.simulator.pairs import Pair
from dealdesk_tools.simulator.world import Process, SimulatedConnection, World

PRICING = PriceSession()


class PriceFeed:
    def __init__(self, world: World, provider: Provider, onlooker: Onlooker, gateways: Pair) -> None:
        self.session = SimulatedConnection(
            world, (QUOTE_GATEWAY, provider.name), self._session_changed, gateways.leader
        )
        self._gateways = gateways
        self._world = world
        self._provider = provider
        self._onlooker = onlooker
        self._clocks: tuple[object, ...] = ()
        self._least_delay = NEVER  # since either clock changed; no gateway can tell it from a difference of clocks

    def tick(self, symbol: str, *, is_sound: bool, asked: int | None = None) -> None:
        world, provider = self._world, self._provider
        process, gateway = world.current[provider.name], self._gateways.leader()
        if gateway is None:
            return
        clocks = (
            gateway.core.gateway,
            gateway.skew,
            process.skew,
            world.clock_error,
            world.now - world.elapsed,
            provider.backlog,
        )
        if clocks != self._clocks:
            self._clocks, self._least_delay = clocks, NEVER
        if not process.is_frozen and provider.silent_in != symbol:
            update = provider.quote(world.now + process.skew, symbol, is_sound=is_sound)
            self.session.send(process, partial(self._deliver, update, world.now - provider.backlog, clocks, asked))

    def after_gateway(self, process: Process[PairedGateway], now: int) -> None:
        """What the gateway's shell does."""
        if process.core.gateway is None:
            return
        wanted = process.core.gateway.providers[self._provider.name].wanted
        for symbol in sorted(wanted):
            self.session.send(process, partial(self._answer, symbol, now))
        wanted.clear()

    def _answer(self, symbol: str, asked: int, _provider: Provider, _now: int) -> None:
        self.tick(symbol, is_sound=True, asked=asked)

    def _deliver(
        self, update: Update, sent: int, clocks: tuple[object, ...], asked: int | None, pair: PairedGateway, now: int
    ) -> None:
        if (gateway := pair.gateway) is None:
            return
        name, delay = self._provider.name, self._world.now - sent
        unseen = min(delay, self._least_delay)
        if GRACE < unseen <= span(PRICING.stale_seconds):
            self._onlooker.excuse("the way to the gateway", unseen)
        if asked is not None and update.sent is not None:
            gateway.providers[name].lag.answered(now, update.sent, asked)
        gateway.update(now, name, update._replace(was_asked_for=asked is not None))
        # A gateway learns nothing from what it hears before it has the terms, or while it doubts its clock.
        if clocks == self._clocks and gateway.instruments and gateway.stream.is_clock_sound:
            self._least_delay = unseen

    def _session_changed(self, pair: PairedGateway, now: int, is_logged_on: bool) -> None:
        if gateway := pair.gateway:
            (gateway.connected if is_logged_on else gateway.disconnected)(now, self._provider.name)
