"""Wires the production cores into a world, as each service's shell does into the real one."""

from collections.abc import Callable
from decimal import Decimal
from functools import partial
from itertools import product
from typing import Any

from dealdesk_audit_log.core import AuditLog
from dealdesk_common.base.times import MILLISECOND, SECOND
from dealdesk_common.base.topology import FIX_GATEWAY, HEDGER, QUOTE_GATEWAY, SCHEDULER, shard_of_node
from dealdesk_common.messaging.core import BATCH_READERS, DEPTH_READERS, EVERYONE
from dealdesk_common.settings.providers import OrderSession
from dealdesk_execution.core import Execution
from dealdesk_execution.writer import Watcher
from dealdesk_fix_gateway.core import Gateway
from dealdesk_hedger.core import Hedger
from dealdesk_order_router.core import Router
from dealdesk_proto.requests import Request
from dealdesk_quote_gateway.core import QuoteGateway
from dealdesk_quote_gateway.instruments import InstrumentFollower
from dealdesk_quote_gateway.pair import PairedGateway
from dealdesk_quote_gateway.stream import QuoteStream
from dealdesk_risk_margin.core import Risk
from dealdesk_swap_scheduler.core import Scheduler
from dealdesk_tools.simulator.dealer import Dealer
from dealdesk_tools.simulator.disk import Disk
from dealdesk_tools.simulator.fix_trader import FIX_TRADER, FixTrader
from dealdesk_tools.simulator.greedy import Greedy
from dealdesk_tools.simulator.markets import Provider, Walk
from dealdesk_tools.simulator.onlooker import Onlooker
from dealdesk_tools.simulator.pairs import Pair
from dealdesk_tools.simulator.plan import Plan
from dealdesk_tools.simulator.price_feed import PRICING, PriceFeed
from dealdesk_tools.simulator.queue_dealers import QueueDealers
from dealdesk_tools.simulator.traders import TRADERS, Traders
from dealdesk_tools.simulator.world import Process, Service, SimulatedConnection, World


def _from(publishers: tuple[str, ...], *audiences: str) -> tuple[tuple[str, str], ...]:
    return tuple(product(publishers, audiences))


def _raise(_: Request, error: Exception) -> None:
    raise error


COMMISSION_PER_MILLION = Decimal(25)  # what every provider charges
_ORDER_SESSION = OrderSession(commission_per_million={"*": COMMISSION_PER_MILLION})


class SimulatedDesk:
    def __init__(self, world: World, plan: Plan) -> None:
        self.world = world
        self.plan = plan
        self.is_trading = True
        self.walk = Walk(world, plan)
        self.onlooker = Onlooker(world, plan.quote_age_max)
        self.disks = [Disk(world, shard) for shard in range(plan.topology.shards)]
        self.providers = {name: Provider(name, world, plan, self.walk) for name in plan.providers}
        self.traders = Traders(world.random, plan, self.walk.prices)
        self.greedy = Greedy(world.random, plan, self.walk, self.traders, self.onlooker)
        if plan.terms.dealing.rules:
            QueueDealers(world, self.traders)
        self.dealer = Dealer(world, self.walk, list(self.providers.values()), self.traders, self.onlooker)
        self._gateway_started = 0
        self.pairs = {
            SCHEDULER: self._pair(SCHEDULER, self._lead_scheduler, lambda core: core.is_warm),
            HEDGER: self._pair(HEDGER, self._lead_hedger),
            QUOTE_GATEWAY: self._pair(QUOTE_GATEWAY, self._lead_quote_gateway),
        }
        gateways = self.pairs[QUOTE_GATEWAY]
        self._quotes = _from(gateways.names, EVERYONE)
        self._order_sessions = {name: self._order_session(name) for name in plan.providers}
        self._price_feeds = [
            PriceFeed(world, provider, self.onlooker, gateways) for provider in self.providers.values()
        ]
        self.fix_trader = FixTrader(world, plan)
        self.sessions = [self.fix_trader.session, *self._order_sessions.values()]
        self.sessions += [feed.session for feed in self._price_feeds]
        for shard in range(plan.topology.shards):
            self._add_shard(shard)
        self._add_desk_services()
        self.mortal = list(world.services)
        world.services[TRADERS] = Service(lambda _: self.traders, _from(plan.topology.all_logs(), EVERYONE))
        world.services[FIX_TRADER] = Service(lambda _: self.fix_trader)
        for name in world.services:
            world.start(name)
        world.every(0, 250 * MILLISECOND, self._tick)
        world.every(0, int(2 * SECOND / plan.requests_a_second), self._trade)
        world.every(0, 600 * MILLISECOND, self._tempt)

    def core(self, name: str) -> Any:
        return self.world.current[name].core

    def _add_shard(self, shard: int) -> None:
        topology, services = self.plan.topology, self.world.services
        logs = topology.logs(shard)
        streams = (*self._quotes, *_from(logs, BATCH_READERS))
        for name in logs:
            services[name] = Service(lambda _: AuditLog(shard, self.disks[shard]))
        for name in topology.executions(shard):
            services[name] = Service(partial(self._execution, name), streams)
        for name in topology.routers(shard):
            services[name] = Service(lambda _: Router(shard, topology))
        for name in topology.risks(shard):
            services[name] = Service(lambda _: Risk(shard, topology), streams)

    def _add_desk_services(self) -> None:
        topology, services = self.plan.topology, self.world.services
        logs, dealing = topology.all_logs(), dict.fromkeys(self.providers, _ORDER_SESSION)
        schedulers, hedgers, gateways = (self.pairs[name] for name in (SCHEDULER, HEDGER, QUOTE_GATEWAY))
        for name in schedulers.names:
            services[name] = Service(self._scheduler, _from(logs, BATCH_READERS), before_turn=schedulers.before_turn)
        for name in gateways.names:
            twins = tuple(copy for copy in gateways.names if copy != name)
            services[name] = Service(
                partial(self._paired_gateway, name),
                (*_from(topology.logs(0), BATCH_READERS), *_from(twins, EVERYONE)),
                self._after_quote_gateway,
                before_turn=gateways.before_turn,
            )
        services[FIX_GATEWAY] = Service(
            lambda _: Gateway(topology), (*self._quotes, *_from(logs, EVERYONE)), self.fix_trader.after_gateway
        )
        for name in hedgers.names:
            services[name] = Service(
                lambda _: Hedger(topology, dealing),
                (
                    *_from(gateways.names, DEPTH_READERS),
                    *_from(logs, EVERYONE, BATCH_READERS),
                    *_from(topology.all_executions(), EVERYONE),
                ),
                self._after_hedger,
                before_turn=hedgers.before_turn,
            )
        for name, provider in self.providers.items():
            services[name] = Service(partial(lambda kept, _: kept, provider), (), self._after_provider, is_ours=False)

    def _execution(self, name: str, _: int) -> Execution:
        watcher = Watcher()
        watcher.on_crash = _raise
        watcher.on_record = partial(self.onlooker.see_record, shard_of_node(name))
        return Execution(name, self.plan.topology, watcher)

    def _pair(
        self, service: str, lead: Callable[[Process[Any], int, int], None], *is_fit: Callable[[Any], bool]
    ) -> Pair:
        return Pair(self.world, self.plan.topology.copies(service), lambda: self.disks[0].is_away, lead, *is_fit)

    def _lead_scheduler(self, process: Process[Scheduler], _: int, epoch: int) -> None:
        process.core.lead(is_leading=epoch > 0)

    def _lead_hedger(self, process: Process[Hedger], _: int, epoch: int) -> None:
        process.core.is_leading = epoch > 0
        for session in self._order_sessions.values():
            session.drop_from(process)

    def _lead_quote_gateway(self, process: Process[PairedGateway], now: int, epoch: int) -> None:
        if process.core.gateway:
            for feed in self._price_feeds:
                feed.session.drop_from(process)
        process.core.lead(now, epoch)

    def _paired_gateway(self, name: str, now: int) -> PairedGateway:
        return PairedGateway(now, name, self.plan.topology, self.plan.quotes.ring_quotes, self._quote_gateway)

    def _quote_gateway(self, now: int, follower: InstrumentFollower, stream: QuoteStream) -> QuoteGateway:
        self._gateway_started = self.world.now
        sessions = dict.fromkeys(self.providers, PRICING)
        return QuoteGateway(now, self.plan.topology, sessions, self.plan.quotes, None, follower, stream)

    def _scheduler(self, _: int) -> Scheduler:
        scheduler = Scheduler(self.plan.topology)
        scheduler.file = self.plan.terms
        return scheduler

    def _order_session(self, name: str) -> SimulatedConnection:
        def changed(hedger: Hedger, now: int, is_logged_on: bool) -> None:
            (hedger.logged_on if is_logged_on else hedger.logged_out)(now, name)

        return SimulatedConnection(self.world, (HEDGER, name), changed, self.pairs[HEDGER].leader)

    def _after_quote_gateway(self, process: Process[PairedGateway], now: int) -> None:
        for feed in self._price_feeds:
            feed.after_gateway(process, now)

    def _after_hedger(self, process: Process[Hedger], _: int) -> None:
        for name, message in process.core.take_outgoing():
            self._order_sessions[name].send(process, partial(Provider.take, message=message))

    def _after_provider(self, process: Process[Provider], now: int) -> None:
        book, session = process.core.book, self._order_sessions[process.name]
        for report in book.drain(now):
            session.send(process, partial(Hedger.hear, provider=process.name, report=report))
        if book.wants_to_disconnect:
            book.wants_to_disconnect = False
            session.drop()

    def _tick(self) -> None:
        """No provider spikes before the gateway has a price, as nothing could tell that spike from the market."""
        symbol = self.walk.step()
        shown = self.onlooker.shown.get(symbol)
        is_sound = self.walk.is_still or not shown or self.onlooker.published[shown.seq] < self._gateway_started
        for feed in self._price_feeds:
            feed.tick(symbol, is_sound=is_sound)

    def _tempt(self) -> None:
        if self.is_trading:
            self.world.hand(self.world.current[TRADERS], self.greedy.act)

    def _trade(self) -> None:
        if self.is_trading:
            process = self.world.current[FIX_TRADER if self.world.random.random() < 0.25 else TRADERS]
            self.world.hand(process, process.core.act)
