"""The simulated provider's process.

It needs to know which instruments exist, with their digits and contract sizes. It takes that list from the terms file,
and its changes from the quote gateway. It knows nothing else of the desk: a split that the desk books is not its own.
"""

from contextlib import closing

from dealdesk_common.base.errors import InputError
from dealdesk_common.base.times import MILLISECOND
from dealdesk_common.base.topology import QUOTE_GATEWAY
from dealdesk_common.messaging.core import Interval, Send
from dealdesk_common.providers.endpoints import check_providers, control_port
from dealdesk_common.runtime import clock
from dealdesk_common.runtime.bus import Bus
from dealdesk_common.runtime.logs import log
from dealdesk_common.runtime.node import Node
from dealdesk_common.settings.addresses import PROVIDER_PREFIX
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_proto.prices import InstrumentsRead, ReadInstruments
from dealdesk_provider.commands import Commands
from dealdesk_provider.control_server import ControlServer
from dealdesk_provider.provider import SimulatedProvider

WAIT_MS_MAX = 50
PLAYBACK_WAIT_MS = 10
ASK_EVERY = 250 * MILLISECOND


def run(node: Node) -> None:
    settings, name = node.settings, node.name.removeprefix(PROVIDER_PREFIX)
    check_providers(settings)
    try:
        instruments = TermsFile(settings.terms).load().instruments
    except InputError as error:
        log.warning("waiting for the desk's own instruments", why=str(error))
        instruments = {}
    with (
        closing(Bus(settings)) as bus,
        closing(SimulatedProvider(clock.now(), settings, name, bus, instruments)) as provider,
        ControlServer(control_port(settings, name), bus, Commands(provider).run),
    ):
        bus.connect(*settings.topology.copies(QUOTE_GATEWAY))
        log.info("started")
        _serve(node, bus, provider)
    log.info("stopped")


def _serve(node: Node, bus: Bus, provider: SimulatedProvider) -> None:
    known, ask, pricer = 0, Interval(ASK_EVERY), provider.pricer
    while not node.stopping.is_set():
        now = clock.now()
        provider.turn(now)
        if ask(now):
            bus.send(Send(gateway, ReadInstruments(known)) for gateway in node.topology.copies(QUOTE_GATEWAY))
        node.health.report(True)
        longest = (
            PLAYBACK_WAIT_MS if any(playback.is_running for playback in pricer.playbacks.values()) else WAIT_MS_MAX
        )
        for _, message in bus.poll(max(1, min(longest, (pricer.next_move() - clock.now()) // MILLISECOND + 1))):
            if isinstance(message, InstrumentsRead):
                known = message.seq
                provider.list_instruments(clock.now(), message.instruments)
