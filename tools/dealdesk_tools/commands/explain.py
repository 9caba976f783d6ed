"""dealdesk explain"""

from pathlib import Path

import click

from dealdesk_common.runtime import clock
from dealdesk_common.settings.desk import Settings
from dealdesk_proto.readable import readable
from dealdesk_tools.disputes.options import check_subject, subject_options
from dealdesk_tools.office.show import print_json
from dealdesk_tools.options import json_option, with_settings


@click.command()
@with_settings
@subject_options
@click.option("--svg", type=click.Path(path_type=Path, dir_okay=False), help="Write the chart to this file too.")
@json_option
def command(
    settings: Settings, ticket: int | None, account: int | None, record: int | None, svg: Path | None, as_json: bool
) -> None:
    """Tell a ticket's life, work it out again from the quotes, and give a verdict.

    It reads only the server log and the quote base, so the desk may be stopped.
    """
    # Imported here so that `dealdesk --help` stays quick.
    from dealdesk_back_office.disputes import charts, inquiries
    from dealdesk_back_office.disputes.evidence import Evidence
    from dealdesk_back_office.disputes.explanation import explain
    from dealdesk_tools.disputes.printing import print_explanation
    from dealdesk_tools.disputes.stores import open_stores

    check_subject(ticket, account, record)
    with open_stores(settings) as stores:
        evidence = Evidence(stores, clock.now())
        if ticket is None:
            inquiry = inquiries.into_request(evidence, account or 0, record or 0)
        else:
            inquiry = inquiries.into_ticket(evidence, ticket)
        told = readable(explain(inquiry))
    if svg and told["chart"]:
        svg.write_text(charts.as_svg(told["symbol"], told["chart"], inquiry.prices.zone), encoding="utf-8")
    if as_json:
        print_json(told)
    else:
        print_explanation(told)
