"""dealdesk kubernetes"""

from pathlib import Path

import click

_overlay = click.argument("overlay", type=click.Path(path_type=Path, exists=True, file_okay=False))


@click.group()
def command() -> None:
    """Check a desk's settings and roll them out to a cluster.

    OVERLAY is a Kustomize overlay with a desk.toml, such as deploy/k8s/overlays/production.
    """


@command.command()
@_overlay
def write(overlay: Path) -> None:
    """Check the settings and terms, and write OVERLAY/processes.yaml from them. It needs no cluster."""
    from dealdesk_tools.admin.kubernetes import overlay as overlays

    overlays.write(overlay)
    click.echo(f"The settings and terms are sound. Wrote {overlay / overlays.PROCESSES_FILE}.")


@command.command()
@_overlay
@click.option("--stop-first", is_flag=True, help="Stop every service before starting any, as leaving 0.1.0 needs.")
@click.option(
    "--wait",
    type=click.IntRange(1),
    default=600,
    show_default=True,
    metavar="SECONDS",
    help="The longest wait for any one step.",
)
def apply(overlay: Path, stop_first: bool, wait: int) -> None:
    """Write, and then install or roll the desk in the cluster that kubectl points at.

    It makes the bus's missing keys, migrates the stores, and replaces one copy of a service at a time. It stops at the
    first pod that fails, while that pod's twin works on.
    """
    from dealdesk_tools.admin.kubernetes.rollout import Rollout

    Rollout(overlay, wait, click.echo).run(stops_first=stop_first)
