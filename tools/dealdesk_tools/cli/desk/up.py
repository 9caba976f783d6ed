"""dealdesk up"""

import threading
from contextlib import suppress
from functools import partial

import click

from dealdesk_audit_log.placement import check_placement
from dealdesk_common.base.errors import DeskError
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.settings.addresses import fix_port, web_port
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.admin.supervisor import Supervisor, stop_on_signals
from dealdesk_tools.cli.options import with_settings

PATIENCE_SECONDS = 20


@click.command()
@with_settings
def command(settings: Settings) -> None:
    """Run every service on this machine, and restart any that dies."""
    TermsFile(settings.terms).load()
    check_providers(settings)
    check_placement(settings)
    stopping, complain = stop_on_signals(), partial(click.echo, err=True)
    with Supervisor(settings) as supervisor:
        try:
            _say_when_ready(supervisor, stopping, PATIENCE_SECONDS)
        except TimeoutError as late:
            complain(f"running, but {late}")
            threading.Thread(target=_say_when_ready_at_last, args=(supervisor, stopping), daemon=True).start()
        supervisor.keep_running(stopping, complain)


def _say_when_ready(supervisor: Supervisor, stopping: threading.Event, seconds: float) -> None:
    supervisor.wait_until_ready(seconds=seconds, stopping=stopping)
    if not stopping.is_set():
        click.echo(f"ready: FIX on port {fix_port(supervisor.settings)}, web on port {web_port(supervisor.settings)}")


def _say_when_ready_at_last(supervisor: Supervisor, stopping: threading.Event) -> None:
    while not stopping.wait(0.5):
        with suppress(DeskError, TimeoutError):  # one that dies meanwhile is reported and started again
            return _say_when_ready(supervisor, stopping, PATIENCE_SECONDS)
    return None
