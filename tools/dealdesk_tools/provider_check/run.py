"""The whole run, step by step. It needs only desk.toml and the terms file, and writes nothing to the desk's log."""

from collections.abc import Callable
from contextlib import ExitStack

from dealdesk_common.base.errors import DeskError, InputError, nearest
from dealdesk_common.base.topology import HEDGER, QUOTE_GATEWAY
from dealdesk_common.fix import text as fix
from dealdesk_common.providers.dialect import Dialect
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.settings.addresses import PROVIDER_PREFIX
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.providers import Purpose
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.admin.supervisor import Supervisor, probe
from dealdesk_tools.provider_check.connection import Connection
from dealdesk_tools.provider_check.orders import OrderCheck
from dealdesk_tools.provider_check.prices import PriceCheck
from dealdesk_tools.provider_check.steps import Step

Report = Callable[[Step], object]


def check(
    settings: Settings,
    name: str,
    report: Report,
    show: Callable[[str], object],
    *,
    symbol: str | None,
    deals: bool,
    seconds: float,
) -> None:
    """`report` is told each step as it ends, and `show` each message of the provider's."""
    check_providers(settings)
    if name not in settings.providers:
        raise InputError(f"unknown provider {name!r}; {nearest(name, settings.providers)}")
    provider, instruments = settings.providers[name], TermsFile(settings.terms).load().instruments
    symbols = list(Dialect(provider, instruments).names)
    if not symbols:
        raise InputError(f"providers.{name}: its `instruments` and `symbols` name nothing that is in the terms")
    if symbol and symbol not in symbols:
        raise InputError(f"--symbol: {name} does not deal in {symbol!r}; {nearest(symbol, symbols)}")
    if deals and not (provider.prices and provider.orders):
        raise InputError(f"--deal: {name} needs both a prices session and an orders session")
    _refuse_if_in_use(settings, name)
    with ExitStack() as stack:
        node = PROVIDER_PREFIX + name
        if name in settings.simulated and not probe(settings, node, "/readyz")[0]:
            stack.enter_context(Supervisor(settings, [node])).wait_until_ready()

        def logged_on(purpose: Purpose) -> Connection | None:
            if getattr(provider, purpose) is None:
                return None
            connection = Connection(settings, name, purpose, show)
            stack.callback(connection.link.stop)
            report(step := connection.log_on(seconds))
            return connection if step.result == "ok" else None

        prices = None
        if connection := logged_on("prices"):
            prices = PriceCheck(settings, name, instruments, connection)
            for step in prices.steps(seconds):
                report(step)
        logged_on("drop_copy")
        if connection := logged_on("orders"):
            orders = OrderCheck(name, provider, instruments, connection, prices)
            symbol = symbol or _usual_symbol([s for s in symbols if prices and prices.depth(s)] or symbols)
            for step in orders.questions(symbol):
                report(step)
            if deals:
                _deal(orders, symbol, report)
            else:
                report(Step("deal", "skipped", "nothing is dealt without --deal"))
            for step in orders.cures():
                report(step)


def _usual_symbol(symbols: list[str]) -> str:
    return "EURUSD" if "EURUSD" in symbols else symbols[0]


def _deal(orders: OrderCheck, symbol: str, report: Report) -> None:
    """However it ends, the broker is told what is left at the provider."""
    try:
        for step in orders.round_trip(symbol):
            report(step)
    except KeyboardInterrupt:
        for step in orders.close(symbol):
            report(step)
        raise
    finally:
        for order in orders.unknown:
            report(Step("deal: left over", "failed", f"order {order} may have filled; ask the provider about it"))
        if orders.position:
            words = f"{fix.plain(orders.position)} units of {symbol} are still open; close them with the provider"
            report(Step("deal: left over", "failed", words))


def _refuse_if_in_use(settings: Settings, name: str) -> None:
    """A second Logon under the same ids would end the desk's session, and a deal would be on no record of ours."""
    for node in (*settings.topology.copies(QUOTE_GATEWAY), *settings.topology.copies(HEDGER)):
        if f'dealdesk_provider_session_up{{provider="{name}",' in probe(settings, node, "/metrics")[1]:
            raise DeskError(f"the running desk's {node} uses {name}; stop it, or check the provider's test system")
