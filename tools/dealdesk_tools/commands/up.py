"""dealdesk up"""

from functools import partial

import click

from dealdesk_audit_log.placement import check_placement
from dealdesk_common.providers.endpoints import check_providers
from dealdesk_common.settings.addresses import fix_port, web_port
from dealdesk_common.settings.desk import Settings
from dealdesk_common.settings.terms_file import TermsFile
from dealdesk_tools.options import with_settings
from dealdesk_tools.supervisor import Supervisor, stop_on_signals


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
            supervisor.wait_until_ready(seconds=20, stopping=stopping)
            click.echo(f"ready: FIX on port {fix_port(settings)}, web on port {web_port(settings)}")
        except TimeoutError as late:
            complain(f"running, but {late}")
        supervisor.keep_running(stopping, complain)
