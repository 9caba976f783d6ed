"""dealdesk explain"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dealdesk_common.base.errors import InputError
from dealdesk_common.runtime import clock
from dealdesk_proto.readable import readable
from dealdesk_tools.cli.disputes.options import path_of, subject_options, with_evidence
from dealdesk_tools.cli.office.api import Api
from dealdesk_tools.cli.office.show import print_json
from dealdesk_tools.cli.options import json_option

if TYPE_CHECKING:
    from dealdesk_tools.cli.disputes.stores import Stores


@click.command()
@with_evidence
@subject_options
@click.option("--deal", type=click.IntRange(0), metavar="N", help="Chart this one of the ticket's deals.")
@click.option("--svg", type=click.Path(path_type=Path, dir_okay=False), help="Write the chart to this file too.")
@json_option
def command(source: "Api | Stores", deal: int | None, svg: Path | None, as_json: bool, **subject: Any) -> None:
    """Tell a ticket's life, work it out again from the quotes, and give a verdict.

    With --data it reads only the server log and the quote base, so the desk may be stopped.
    """
    # Imported here so that `dealdesk --help` stays quick.
    from dealdesk_analysis.disputes.charts import as_svg
    from dealdesk_common.rules.market import zone_named
    from dealdesk_tools.cli.disputes.printing import print_explanation

    path = path_of(**subject)
    if deal is not None and subject["ticket"] is None:
        raise click.UsageError("--deal needs a TICKET")
    query = {} if deal is None else {"deal": deal}
    told = (
        source.get(f"{path}/explanation", **query) if isinstance(source, Api) else _explained(source, deal, **subject)
    )
    if svg and not told["chart"]:
        raise InputError(f"--svg: there is no chart, because {told['symbol']} was not listed then")
    if svg:
        svg.write_text(as_svg(told["symbol"], told["chart"], zone_named(told["timezone"])), encoding="utf-8")
    if as_json:
        print_json(told)
    else:
        print_explanation(told)


def _explained(stores: "Stores", deal: int | None, ticket: int | None, account: int | None, record: int | None) -> Any:
    from dealdesk_analysis.disputes import inquiries
    from dealdesk_analysis.disputes.evidence import Evidence
    from dealdesk_analysis.disputes.explanation import explain

    evidence = Evidence(stores, clock.now())
    if ticket is None:
        return readable(explain(inquiries.into_request(evidence, account or 0, record or 0)))
    return readable(explain(inquiries.into_ticket(evidence, ticket), deal=deal))
