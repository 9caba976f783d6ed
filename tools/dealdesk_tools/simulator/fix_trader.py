"""A client who trades every account through the FIX gateway's core, and who knows only what its reports say."""

from decimal import Decimal
from functools import partial
from itertools import count

from dealdesk_common.base.topology import FIX_GATEWAY
from dealdesk_common.fix.text import body, parse
from dealdesk_common.messaging.core import Send
from dealdesk_fix_gateway.clients import Client
from dealdesk_fix_gateway.core import Gateway
from dealdesk_proto.wire import Message
from dealdesk_tools.simulator.history import HeardFill
from dealdesk_tools.simulator.plan import FIX_LOGIN, Plan
from dealdesk_tools.simulator.world import Process, SimulatedConnection, World

FIX_TRADER = "fix-trader"
_STILL_WAITING = ("A", "0")  # queued, and in process


class FixTrader:
    is_busy = False
    is_ready = True

    def __init__(self, world: World, plan: Plan) -> None:
        self.session = SimulatedConnection(world, (FIX_GATEWAY, FIX_TRADER), self._session_changed)
        self.unanswered: dict[str, str] = {}  # by ClOrdID; sent again at each logon
        self.fills: dict[HeardFill, None] = {}
        self._world = world
        self._plan = plan
        self._ids = count(1)
        self._closings: list[str] = []
        self._cursors: dict[int, int] = {}
        self._clients: dict[Gateway, Client] = {}

    def act(self, now: int) -> None:
        random = self._world.random
        if self._closings and random.random() < 0.5:
            order = self._closings.pop(random.randrange(len(self._closings)))
        else:
            account, symbol = random.choice(self._plan.accounts).number, random.choice(("EURUSD", "USDJPY"))
            order = body((1, account), (55, symbol), (54, random.randint(1, 2)), (38, random.choice((1_000, 50_000))))
        order_id = f"order-{next(self._ids)}"
        self.unanswered[order_id] = body((35, "D"), (11, order_id), (40, 1)) + order
        self._send(self.unanswered[order_id])

    def read(self, now: int, kind: str, text: str) -> None:
        self._world.digest.update(text.encode())
        fields = parse(text)
        if kind != "8" or fields[150] in _STILL_WAITING:
            return
        self.unanswered.pop(fields.get(11, ""), None)
        if fields[150] == "F":
            ticket = fields.get(583, fields[37])  # the position's, which on a netting account may not be the order's
            self.fills[HeardFill(int(fields[17]), int(ticket), Decimal(fields[32]), Decimal(fields[31]))] = None
            if fields.get(77) != "C":
                side = 3 - int(fields[54])
                self._closings.append(
                    body((1, fields[1]), (55, fields[55]), (54, side), (38, fields[32]), (77, "C"), (583, ticket))
                )

    def after_gateway(self, process: Process[Gateway], now: int) -> None:
        """What the gateway's shell does."""
        for client in process.core.take_stirred():
            output, client.output = client.output, []
            for kind, text in output:
                self.session.send(process, partial(FixTrader.read, kind=kind, text=text))
            if not client.is_gone:
                self.session.send(process, partial(FixTrader._confirm, cursors=process.core.delivery.cursors(client)))

    def receive(self, now: int, sender: str, message: Message) -> None:
        """Does nothing, since this client is not on the bus."""

    def drain(self, now: int) -> list[Send]:
        return []

    def _confirm(self, now: int, cursors: dict[int, int]) -> None:
        self._cursors = cursors

    def _send(self, text: str) -> None:
        def hear(gateway: Gateway, now: int) -> None:
            if client := self._clients.get(gateway):
                gateway.hear(now, client, text)

        self.session.send(self._world.current[FIX_TRADER], hear)

    def _session_changed(self, gateway: Gateway, now: int, is_logged_on: bool) -> None:
        if client := self._clients.pop(gateway, None):
            gateway.log_off(client)
        if not is_logged_on:
            return
        if gateway.knows_logins and (login := gateway.login(FIX_LOGIN)):
            self._clients[gateway] = gateway.log_on(login, self._cursors)
            for text in self.unanswered.values():
                self._send(text)
        else:
            self.session.drop()
