"""Brings the demo's desk up to where orders fill."""

import threading
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from dealdesk_common.base.errors import DeskError
from dealdesk_common.runtime.direct import DirectConnection
from dealdesk_common.runtime.retrying import try_for
from dealdesk_proto.reasons import Reason
from dealdesk_proto.trading import RequestQuote
from dealdesk_provider.control import ProviderControl
from dealdesk_tools.admin.supervisor import Supervisor
from dealdesk_tools.demo import people

START_SECONDS_MAX = 120


def wait_until(condition: Callable[[], object], what: str, seconds: float = 60) -> None:
    if not try_for(seconds, condition):
        raise DeskError(f"waited {seconds:g} s for {what}; the services' logs are in the desk's folder, under logs")


def open_for_trading(supervisor: Supervisor, symbols: list[str], stopping: threading.Event) -> dict[str, Any]:
    """Gives what demo.json holds, or nothing if stopped first."""
    settings = supervisor.settings
    supervisor.wait_until_ready(seconds=START_SECONDS_MAX, stopping=stopping)
    if stopping.is_set():
        return {}
    with DirectConnection(settings) as connection:
        described = people.set_up(settings, connection)
        account = people.TRADERS[0].number
        wait_until(
            lambda: stopping.is_set() or all(is_priced(connection, account, s) for s in symbols), "the first prices"
        )
    people.save(settings, described)
    ProviderControl(settings).play()
    return described


def is_priced(connection: DirectConnection, account: int, symbol: str) -> bool:
    """Asks execution itself, which has the last word."""
    if not any(quote.symbol == symbol and quote.live for quote in connection.last_quotes()):
        return False
    asked = people.ask(connection, account, RequestQuote(symbol, Decimal(1)), "client")
    return asked.outcome is not Reason.OFF_QUOTES
