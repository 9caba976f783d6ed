"""Options that many commands share."""

import datetime as dt
import os
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from dealdesk_common.base.times import LATEST, micros
from dealdesk_common.settings.desk import DATA_VARIABLE, SETTINGS_FILE, load_settings

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
base_port_option = click.option(
    "--base-port",
    type=click.IntRange(1024, 65_436),
    default=9800,
    show_default=True,
    metavar="N",
    help="Use ports N to N+99.",
)


def time_given(_: click.Context, option: click.Parameter, text: str | None) -> int | None:
    """The callback of --since and --until. A day alone means all of it."""
    if text is None:
        return None
    is_end_of_day = option.name == "until" and len(text) <= 10
    try:
        time = micros(dt.datetime.fromisoformat(text + "T23:59:59.999999" * is_end_of_day))
    except ValueError:
        raise click.BadParameter("expected a time such as 2025-03-14T09:30:00 (UTC) or with +02:00") from None
    return min(max(time, 0), LATEST)


def data_option(meaning: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    return click.option(
        "--data",
        type=click.Path(path_type=Path, file_okay=False),
        default=".",
        envvar=DATA_VARIABLE,
        callback=_outrank_the_variable,
        metavar="DIR",
        help=f"{meaning} [default: the current one]",
    )


def _outrank_the_variable(context: click.Context, _: click.Parameter, folder: Path) -> Path:
    """Otherwise the desk that --data names, and the services that it starts, would use another desk's stores."""
    is_given = context.get_parameter_source("data") is ParameterSource.COMMANDLINE
    if is_given and DATA_VARIABLE in os.environ and Path(os.environ[DATA_VARIABLE], SETTINGS_FILE).exists():
        del os.environ[DATA_VARIABLE]
    return folder


def with_settings(command: Callable[..., None]) -> Callable[..., None]:
    """Adds --data and --config, and passes the desk's settings as the first argument."""

    @data_option("The desk's folder.")
    @click.option(
        "--config",
        type=click.Path(path_type=Path),
        envvar="DEALDESK_CONFIG",
        metavar="FILE",
        help=f"Its settings. [default: DIR/{SETTINGS_FILE}]",
    )
    @wraps(command)
    def loading(data: Path, config: Path | None, **options: Any) -> None:
        command(load_settings(config or data / SETTINGS_FILE), **options)

    return loading
